"""Sources that count different parts of a series measure it only together."""

from collections.abc import Iterator, Sequence

import pandas as pd

from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.series import SERIES
from popaccounts.data_contracts.study.bayes import Coverage
from popaccounts.data_contracts.study.source import Source


def added_up(
    sources: Sequence[Source], counted: Sequence[tuple[int, str]]
) -> Iterator[tuple[list[int], str]]:
    """`counted` has each source with each of its series. Yields the sources of each dataset."""
    for number, series in counted:
        own = [n for n, name in counted if name == series and sources[n].is_measurement]
        if (sources[number].control and sources[number].part is None) or len(
            {sources[n].part for n in own} | {sources[number].part}
        ) == 1:
            yield [number], series
        else:
            _refuse_unlike([sources[n] for n in sorted({*own, number})], series)
            if number == own[0]:
                yield own, series
    internal = [(sources[n], s) for n, s in counted if SERIES[s].kind == "internal"]
    forms = {
        source.part: {series for other, series in internal if other.part == source.part}
        for source, _ in internal
        if source.is_measurement
    }
    if len(set(map(frozenset, forms.values()))) > 1:
        problem = "[bayes] cannot add up parts of internal migration that are in different formats"
        raise InputError(problem, "Give them all as pairs, as totals or as net.", "study.toml")


def _refuse_unlike(parts: Sequence[Source], series: str) -> None:
    error = parts[0].error
    if len({source.part for source in parts}) < len(parts) or any(s.control for s in parts):
        cause = "one part has two sources, or a control"
        remedy = "Give all but one source of each part compare = true."
    elif any((s.error, s.absent) != (error, parts[0].absent) for s in parts):
        cause = "they differ in error or in absent"
        remedy = "Give them the same."
    elif error and (error.dispersion or isinstance(error.coverage, Coverage)):
        cause = "their coverage or dispersion is to be estimated"
        remedy = "Give each a plain coverage, or add them up in one file."
    else:
        return
    names = " and ".join(f'"{source.name}"' for source in parts)
    problem = f"[bayes] takes the sum of {names} as one count of {series}, and {cause}"
    raise InputError(problem, remedy, "study.toml")


def shared_spans(spans: pd.DataFrame, numbers: Sequence[int]) -> pd.DataFrame:
    """The years and intervals of these sources' rows that all of them cover."""
    own = spans[spans["source"].isin(numbers)]
    years = [set(range(row.year, row.year + row.years)) for row in own.itertuples()]
    by_source = (
        pd.Series(years, own["source"]).groupby(level=0).agg(lambda sets: set().union(*sets))
    )
    shared = set.intersection(*by_source)
    return own[[span <= shared for span in years]]
