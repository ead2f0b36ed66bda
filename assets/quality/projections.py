"""Projections that end where no population does."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from popaccounts.assets.core.stage import Workspace
from popaccounts.assets.quality.evidence import number
from popaccounts.assets.storage.database import Database, sql_file
from popaccounts.data_contracts.axes.axes import Axes
from popaccounts.data_contracts.suites.findings import Finding
from popaccounts.engine.arrays import Floats, totals
from popaccounts.engine.quality import vital

_SLOWEST_GROWTH = -0.06  # a year, over the whole projection
_FASTEST_GROWTH = 0.05
_LONGEST_LIFE = 102.0
_MOST_BIRTHS = 0.07  # a person and year
_MOST_OLDEST = {90: 0.12, 95: 0.05, 100: 0.015}  # of all people, at this age and over
_LEAST_PEOPLE = 500.0
_REMEDY = "Check the scenario's assumptions, or base it on more periods with `base_years`."
Limit = tuple[str, Floats, Floats]  # words, each region's figure, and the nearest that is allowed


def projection_findings(workspace: Workspace, database: Database) -> Iterator[Finding]:
    axes = workspace.axes
    database.view("projected_components", workspace.file("projection", "projected_components"))
    found = database.frame(sql_file(__file__, "last_period"))
    for scenario, rows in found.groupby("scenario", sort=False):
        year = int(rows["last_year"].iloc[0]) + axes.frame.step
        figures = _by_region_and_age(axes, rows)
        before, people = (figures[name].sum(-1) for name in ("first", "closing"))
        is_large = np.maximum(before, people) >= _LEAST_PEOPLE
        for words, figure, allowed in _limits(axes, figures, year - int(rows["start"].iloc[0])):
            for at in np.flatnonzero((figure != allowed) & is_large):
                course = f"Its people go from {number(before[at])} to {number(people[at])}"
                yield Finding(
                    rule="projection",
                    source=str(scenario),
                    year=year,
                    region=axes.geography[at],
                    observed=float(figure[at]),
                    expected=float(allowed[at]),
                    people=float(abs(figure[at] - allowed[at])),
                    detail=f"{course}{words.format(number(figure[at]))}. {_REMEDY}",
                )


def _by_region_and_age(axes: Axes, rows: pd.DataFrame) -> dict[str, Floats]:
    """Those born in the period go with the youngest."""
    region = pd.Index(axes.regions).get_indexer(pd.Index(rows["region"])) // len(axes.states)
    age = np.maximum(pd.Index(axes.ages).get_indexer(pd.Index(rows["age"])), 0)
    ages = len(axes.ages)
    size = len(axes.geography) * ages
    return {
        name: totals(region * ages + age, rows[name].to_numpy(), size).reshape(-1, ages)
        for name in ("first", "births", "deaths", "opening", "closing")
    }


def _limits(axes: Axes, figures: dict[str, Floats], years: int) -> Iterator[Limit]:
    step = axes.frame.step
    before, births, people = (figures[name].sum(-1) for name in ("first", "births", "closing"))
    exposure = step * (figures["opening"] + figures["closing"]) / 2
    fewest, most = (before * np.exp(rate * years) for rate in (_SLOWEST_GROWTH, _FASTEST_GROWTH))
    yield "", people, np.clip(people, fewest, most)
    yield (
        ", with {} births at the last",
        births,
        np.minimum(births, _MOST_BIRTHS * exposure.sum(-1)),
    )
    if axes.frame.open_age < 60 or not figures["deaths"].any():
        return
    # A cohort is half a step older, over a period, than the group that it starts in.
    life = vital.life_expectancy(figures["deaths"], exposure, step) + step / 2
    yield ", with a life expectancy of {}", life, np.minimum(life, _LONGEST_LIFE)
    for age in [age for age in _MOST_OLDEST if age <= axes.frame.open_age][-1:]:
        old = figures["opening"][:, age // step :].sum(-1)
        yield f", of whom {{}} are over {age}", old, np.minimum(old, _MOST_OLDEST[age] * people + 5)
