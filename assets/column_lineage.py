"""Which upstream columns each computed column comes from, for Dagster's column lineage."""

from popaccounts.assets.layout import BALANCED, COHORT_INPUTS, ESTIMATES
from popaccounts.assets.stage import Stage
from popaccounts.data_contracts.tables import COMPONENTS

Column = tuple[str, str]  # an asset, and a column of its tables
_CELL = ("opening", "births", "deaths", "closing", "unattributed")
_FLOWS = ("migrants", "non_surviving")
_ACCOUNT = ("surviving_stayers", "non_surviving_stayers", *_FLOWS)
_MIGRATION = [column for column in COMPONENTS.order if column.endswith("migration")]


def _of(asset: str, *columns: str) -> list[Column]:
    return [(asset, column) for column in columns]


_COMPUTED: dict[str, dict[str, list[Column]]] = {
    ESTIMATES: {
        column: _of(COHORT_INPUTS, "count") for column in (*_CELL, *_ACCOUNT, "shortfall", "target")
    },
    BALANCED: {
        column: _of(ESTIMATES, column, "target")
        for column in (*_ACCOUNT, "closing", "unattributed")
    },
    "accounts": {
        "estimate": _of(ESTIMATES, "deaths", *_ACCOUNT),
        "balanced": _of(BALANCED, "deaths", *_ACCOUNT),
    },
    "components": {
        **{column: _of(BALANCED, column) for column in _CELL},
        **{column: _of(BALANCED, *_FLOWS) for column in _MIGRATION},
        "residual": _of(ESTIMATES, "target", "closing", "shortfall"),
    },
    "population": {"count": _of(BALANCED, "opening", "closing")},
    "rates": {
        "events": _of("components", "births", "deaths", *_MIGRATION),
        "exposure": _of("components", "opening", "births", "closing"),
    },
    "survivorship": {"proportion": _of(BALANCED, "opening", "births", *_ACCOUNT)},
}


def columns_of(stage: Stage) -> dict[str, str]:
    """The columns of all a stage's tables, with their types."""
    return {
        column.name: str(column.type) for table in stage.suite.tables for column in table.schema
    }


def column_lineage(stage: Stage) -> dict[str, list[Column]]:
    """A column that is not listed above comes from those of its name, if any upstream has it."""
    computed, lineage = _COMPUTED.get(stage.name, {}), {}
    for column in columns_of(stage):
        namesakes = [(up.name, column) for up in stage.upstream if column in columns_of(up)]
        lineage[column] = (
            computed.get(column) or namesakes[0 if stage.name == COHORT_INPUTS else -1 :]
        )
    return {column: origins for column, origins in lineage.items() if origins}
