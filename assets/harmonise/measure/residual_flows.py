"""What `absorb` names: a net flow with no source is the residual, and an idle name is an error."""

from popaccounts.assets.harmonise.measure.coverage import Coverage
from popaccounts.assets.harmonise.rows import Rows
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.series import SERIES
from popaccounts.data_contracts.study.file import fault
from popaccounts.data_contracts.study.model import ABSORBING


def residual_flows(rows: Rows, covered: Coverage) -> list[str]:
    balancing = rows.study.balancing
    counted = {SERIES[name].kind for _, name in covered}
    residual: list[str] = []

    def idle(name: str, reason: str, remedy: str) -> InputError:
        problem = f'absorb names "{name}", which can have no effect: {reason}'
        return fault(rows.study, ("balancing", "absorb"), problem, remedy)

    for name in dict.fromkeys(balancing.absorb if "absorb" in balancing.model_fields_set else ()):
        if name not in ABSORBING:  # a part, which has a source
            continue
        series = SERIES[name]
        if series.kind == "internal" and len(rows.axes.geography) == 1:
            raise idle(name, "there is one region", 'Name "net_immigration".')
        if series.kind == "internal" and "internal" in counted:
            reason = "migration between regions has a source, and is balanced anyway"
            raise idle(name, reason, "Remove it, or give that source compare = true.")
        if series.kind not in counted and series.net_of:
            residual.append(name)
            rows.note(
                "estimate", None, "residual", None, f"{name} has no source: it is the residual"
            )
        # With no flows abroad, a name still turns on the balancing of those between regions.
        elif series.kind not in counted and (
            "internal" not in counted or len(balancing.absorb) > 1
        ):
            remedy = 'Add a source, or name "net_immigration" to have it be the residual.'
            raise idle(name, "no source counts it", remedy)
    return residual
