"""The results that later versions corrected, so that `verify` can tell them from other differences.

The changelog lists the same. A correction whose earlier method is still there excuses no
difference: the rebuild uses that method.
"""

from collections.abc import Callable
from dataclasses import dataclass

from popaccounts.assets.assumptions.files import scenarios_of
from popaccounts.data_contracts.series import NET_OF
from popaccounts.data_contracts.study.model import Balancing, Study
from popaccounts.data_contracts.tables import PUBLISHED, posterior


@dataclass(frozen=True)
class Correction:
    """`version` is the first with it. `earlier` gives a study that is made as before it. Without
    that, `tables` may differ in a study that it `touches`. One `of_reading` counts only if the
    rebuild reads a source otherwise than the release did."""

    version: str
    summary: str
    earlier: Callable[[Study], Study] | None = None
    tables: tuple[str, ...] = ()
    touches: Callable[[Study], bool] = lambda study: True
    of_reading: bool = False


def _without_refit(study: Study) -> Study:
    """With no key counted as set, a name in `absorb` that has no source is idle, as it was."""
    absorb = study.balancing.absorb
    return study.amended(balancing=Balancing.model_construct(set(), absorb=absorb, refit=False))


def _with_observed_death_rates(study: Study) -> Study:
    keys = {"death_rates": "observed"}
    return study.amended(
        life_table=study.life_table.model_copy(update=keys),
        scenarios=[scenario.model_copy(update=keys) for scenario in scenarios_of(study)],
    )


def _with_linear_life_tables(study: Study) -> Study:
    return study.amended(life_table=study.life_table.model_copy(update={"formulas": "linear"}))


def _with_linear_migrant_deaths(study: Study) -> Study:
    return study.amended(accounts=study.accounts.model_copy(update={"migrant_deaths": "linear"}))


def _has_a_back_test(study: Study) -> bool:
    return any(s.start is not None and s.start < study.frame.last_year for s in study.scenarios)


def _has_a_coverage_or_is_approximate(study: Study) -> bool:
    if study.bayes is None:
        return False
    errors = (source.error for source in study.sources if source.error)
    return study.bayes.method == "approximate" or any(error.coverage != 1 for error in errors)


def _has_sources_to_combine(study: Study) -> bool:
    series = [source.series for source in study.sources if source.is_measurement]
    nets = (NET_OF[name] for name in series if name in NET_OF)
    return len(set(series)) < len(series) or any(len(set(n) & set(series)) == 1 for n in nets)


CORRECTIONS = (
    Correction("0.2.0", "estimated shares give way before counted flows", _without_refit),
    Correction(
        "0.2.0",
        "a source is no longer discarded because another covers other cells",
        tables=tuple(PUBLISHED),
        touches=_has_sources_to_combine,
    ),
    Correction(
        "0.2.0",
        "totals, alternatives, multipliers and labels in files are no longer misread",
        tables=tuple(PUBLISHED),
        of_reading=True,
    ),
    Correction("0.2.0", "thin death rates follow a model", _with_observed_death_rates),
    Correction("0.2.0", "life tables are graduated", _with_linear_life_tables),
    Correction(
        "0.2.0", "more migrants die where most of a cohort does", _with_linear_migrant_deaths
    ),
    Correction(
        "0.2.0",
        "back-tests have rows for two more baselines",
        tables=("backtest",),
        touches=_has_a_back_test,
    ),
    Correction("0.3.0", "a waiver or a stop hides fewer findings", tables=("quality",)),
    Correction(
        "0.3.0",
        "more subtotals, units, headers, code pages and changes of territory are read rightly",
        tables=tuple(PUBLISHED),
        of_reading=True,
    ),
    Correction(
        "0.4.0",
        "a source's coverage, and the approximation's totals of small flows, are not biased",
        tables=tuple(table.name for table in posterior.TABLES),
        touches=_has_a_coverage_or_is_approximate,
    ),
)


def is_later(version: str, other: str) -> bool:
    return list(map(int, version.split("."))) > list(map(int, other.split(".")))


def corrections_since(version: str, study: Study) -> list[Correction]:
    return [c for c in CORRECTIONS if is_later(c.version, version) and c.touches(study)]
