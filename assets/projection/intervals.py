"""`projection_intervals`: the quantiles of a forecast's paths, for cells and for their totals."""

from collections.abc import Iterator

import numpy as np

from popaccounts.assets.projection.scenario import Projection
from popaccounts.assets.rates.areas import Areas
from popaccounts.assets.storage.writer import Labelled, TableWriter, positions
from popaccounts.data_contracts.axes.axes import BOTH_SEXES
from popaccounts.data_contracts.tables.keys import ALL
from popaccounts.engine.arrays import Floats
from popaccounts.engine.forecast.simulation import QUANTILES, quantiles, simulate_paths
from popaccounts.engine.forecast.uncertainty import Uncertainty
from popaccounts.engine.projection.period import ProjectedPeriod


def paths_of(projection: Projection, periods: list[ProjectedPeriod]) -> Iterator[Floats | None]:
    """For each period, the closing stocks by sex, age group, region and path, if there are any."""
    scenario = projection.scenario
    forecast = projection.assumer.forecast
    if forecast is None or not scenario.paths:
        return iter([None] * len(periods))
    spread = Uncertainty.of(forecast)
    each = projection.workspace.spread or map
    return simulate_paths(projection.stock, periods, spread, scenario.paths, scenario.seed, each)


def add_intervals(table: TableWriter, scenario: str, year: int, paths: Floats) -> None:
    """One path alone is a stock that is known."""
    axes = table.axes
    areas = Areas.of(axes)
    by_sex = dict(zip(axes.sex_codes, paths, strict=True))
    if len(paths) > 1:
        by_sex[BOTH_SEXES] = paths.sum(axis=0)
    for sex, people in by_sex.items():
        by_age = [*people, people.sum(axis=0, dtype=float)]
        found = [_of_areas(cells, areas) for cells in by_age]
        figures = {name: np.column_stack([own[name] for own in found]) for name in QUANTILES}
        area, age = positions(figures["median"].shape)
        keys = {
            "scenario": scenario,
            "year": year,
            "region": Labelled(areas.names, area),
            "sex": sex,
            "age": Labelled([*axes.ages, ALL], age),
        }
        table.add(keys | figures, areas.distinct[:, None])


def _of_areas(paths: Floats, areas: Areas) -> dict[str, Floats]:
    sums = np.array([paths[members].sum(axis=0, dtype=float) for members in areas.members])
    if paths.shape[1] == 1:
        return dict.fromkeys(QUANTILES, np.append(paths, sums))
    regions = quantiles(paths)
    return {name: np.append(regions[name], own) for name, own in quantiles(sums).items()}
