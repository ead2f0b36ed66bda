"""The tables of what follows from the draws: exposure, accession, rates and indicators."""

from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa

from popaccounts.assets.posterior.keys import cell_keys, save
from popaccounts.assets.posterior.sample import Sample
from popaccounts.assets.rates.life_tables.mortality import share_of_boys
from popaccounts.assets.storage.threads import in_threads
from popaccounts.data_contracts.axes.axes import Axes
from popaccounts.data_contracts.tables import posterior
from popaccounts.data_contracts.tables.keys import ALL
from popaccounts.engine.bayes.derived import Derived
from popaccounts.engine.bayes.intervals import interval
from popaccounts.engine.bayes.model import JointModel

_TABLES = (posterior.EXPOSURE, posterior.RATES, posterior.INDICATORS)


def save_derived(axes: Axes, model: JointModel, sample: Sample, seed: int, folder: Path) -> None:
    derived = Derived(model, sample.counts, sample.draws["parameters"])
    labels = {series: model.account.square_labels(series) for series in derived.with_rates}
    labels["exposure"] = model.account.square_labels("population")
    work = partial(_of_period, axes, derived, labels, seed)
    periods = list(in_threads(work, range(model.account.periods), ahead=0))
    for number, table in enumerate(_TABLES):
        parts = [period[number] for period in periods]
        by_series = [part for same in zip(*parts, strict=True) for part in same]
        names = table.schema.names
        rows = [part.select(names).cast(table.schema) for part in by_series]
        save(folder, table, pa.concat_tables([table.schema.empty_table(), *rows]))


def _of_period(
    axes: Axes, derived: Derived, labels: dict[str, np.ndarray], seed: int, period: int
) -> tuple[list[pa.Table], list[pa.Table], list[pa.Table]]:
    account = derived.account
    random = np.random.default_rng([seed, 2**35, period])
    own = {series: found[found["period"] == period] for series, found in labels.items()}

    def summary(series: str, cells: np.ndarray, draws: np.ndarray) -> pa.Table:
        keys = cell_keys(axes, account, series, cells)
        figures = interval(draws.reshape(len(cells), draws.shape[-1]))
        return pa.table({name: keys[name] for name in keys.column_names} | figures)

    def indicator(name: str, sexes: tuple[str, ...], draws: np.ndarray) -> pa.Table:
        # A country of one region is already the whole.
        areas = [*axes.regions, ALL] if len(axes.regions) > 1 else axes.regions
        rows = len(areas) * len(sexes)
        keys = {
            "indicator": [name] * rows,
            "year": [axes.frame.year(period)] * rows,
            "region": np.repeat(areas, len(sexes)),
            "sex": np.tile(sexes, len(areas)),
        }
        return pa.table(keys | interval(draws[: len(areas)].reshape(rows, -1)))

    years = derived.exposure(period)
    exposure = [summary("exposure", own["exposure"], years)]
    if account.ages > 1:
        accession = derived.recorded("accession", period)
        entering = np.concatenate([derived.newborn(period)[:, :, None], accession], axis=2)
        exposure.append(summary("accession", own["exposure"], entering))
    rates = []
    indicators = []
    for series in derived.with_rates:
        drawn = derived.rates(series, period, years, random)
        rates.append(summary(series, own[series], drawn))
        if series == "deaths" and account.ages > 1:
            found = derived.life_expectancy(period, drawn, years, share_of_boys(axes))
            indicators.append(indicator("life_expectancy", axes.sexes, found))
        if series == "births" and account.mothers and account.sexes == 2:
            found = derived.total_fertility(drawn, years)
            indicators.append(indicator("total_fertility", axes.sexes[:1], found))
    return exposure, rates, indicators
