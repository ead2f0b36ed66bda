"""`estimate` in `[bayes]`: the series that may have gaps, or no source at all."""

from collections.abc import Iterator, Sequence

import numpy as np

from popaccounts.assets.posterior.keys import cell_keys
from popaccounts.data_contracts.axes.axes import Axes
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.notes import Note
from popaccounts.data_contracts.series import NET_OF, SERIES
from popaccounts.data_contracts.study.bayes import Bayes
from popaccounts.engine.bayes.account import IntegerAccount
from popaccounts.engine.bayes.datasets import Dataset


def _refuse(problem: str, remedy: str) -> InputError:
    return InputError(problem, remedy, "study.toml")


def with_estimated(counted: set[str], bayes: Bayes, regions: int) -> set[str]:
    """The series that the account holds. Stocks tell only what flows do to them in net."""
    internal = {name for name in bayes.estimate if SERIES[name].kind == "internal"}
    if internal and regions == 1:
        problem = f"estimate in [bayes] has {min(internal)}, and there is only one region"
        raise _refuse(problem, "Remove it, or name net_immigration.")
    for net, gross in NET_OF.items():
        forms = {*gross, *["migration"] * (net == "net_migration")}
        asked = forms & set(bayes.estimate)
        if (len(asked) > 1 or asked & internal) and not forms & counted:
            problem = f"with no source of either direction, only {net} can be estimated"
            raise _refuse(
                problem, f'Put "{net}" in estimate in place of {" and ".join(sorted(asked))}.'
            )
    return counted | set(bayes.estimate)


def refuse_gaps(
    axes: Axes, bayes: Bayes, account: IntegerAccount, datasets: Sequence[Dataset]
) -> Iterator[Note]:
    """Refuses the gaps that the study has not asked to have filled, and notes the others."""
    counted, in_stocks = np.zeros((2, account.size), bool)
    for dataset in datasets:
        (in_stocks if dataset.series == "population" else counted)[dataset.measures.indices] = True
    yield Note("info", "", "posterior", None, "with estimate, there is no deterministic account")
    for series in account.flows:
        cells = account.cells[series]
        if (gaps := ~counted[cells]).any():
            labels = account.labels(series)[gaps][:1]
            [keys] = cell_keys(axes, account, series, labels).drop_columns("series").to_pylist()
            first = ", ".join(str(key) for key in keys.values() if key is not None)
            nets = [net for net, gross in NET_OF.items() if series in gross]
            if not {series, *nets} & set(bayes.estimate):
                problem = f"no source counts {series} in {first}"
                raise _refuse(problem, f'Add one, or add "{series}" to estimate in [bayes].')
            if gaps.all() and not in_stocks[cells].any():
                problem = f"{series} has no source, and no later stock to be estimated from"
                raise _refuse(problem, "Add a source of it, or a second count of the population.")
            detail = (
                f"{gaps.mean():.0%} of the cells of {series} have no source, from {first} on. They "
                "are estimated from the other series and the prior, and so take up their errors"
            )
            yield Note("warning", "", "posterior", None, detail)
