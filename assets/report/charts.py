"""The list of charts. The report, notebooks and Dagster's metadata all draw from it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import altair as alt
import pyarrow.compute as pc

from popaccounts.assets.report import account_charts as accounts
from popaccounts.assets.report import posterior_charts as posterior
from popaccounts.assets.report import rate_charts as rates
from popaccounts.assets.report.datasets import ALL, Datasets
from popaccounts.assets.report.style import BOTH, CONFIG
from popaccounts.data_contracts.axes.axes import Axes
from popaccounts.data_contracts.errors import InputError


@dataclass(frozen=True)
class Chart:
    """`subtitle` may name the reader's choice. A `national` chart is the same in every region."""

    dataset: str
    draw: Callable[[], Any]
    title: str
    subtitle: str = "{whom}, {period}"
    width: int = 420
    height: int | dict[str, int] = 240
    national: bool = False


CHARTS = {
    "pyramid": Chart(
        "pyramid",
        accounts.pyramid,
        "Population by age",
        "{whom}. Bars: {end}. Outline: {year}",
        height=320,
    ),
    "population": Chart("pyramid", accounts.population, "Total population", "{whom}", height=320),
    "components": Chart(
        "change", accounts.components, "Components of change", width=350, height=200
    ),
    "components_over_time": Chart(
        "change", accounts.components_over_time, "Components in each period", "{whom}", height=200
    ),
    "revisions": Chart(
        "revisions", accounts.revisions, "Revisions since the last release", "{whom}", width=760
    ),
    "residuals": Chart("lexis", accounts.residuals, "Lexis map of residuals", "{whom}", height=320),
    "residuals_by_region": Chart(
        "regional_residuals",
        accounts.residuals_by_region,
        "Residuals by region and age",
        "{period}. Up to 20 regions, those with the largest",
        width=370,
        height=320,
        national=True,
    ),
    "balancing": Chart("balancing", accounts.balancing, "Change in each flow", height=130),
    "flows": Chart("flows", accounts.flows, "Largest flows", width=560, height={"step": 22}),
    "mortality": Chart("age_rates", rates.mortality, "Death rates"),
    "fertility": Chart(
        "age_rates",
        rates.fertility,
        "Birth rates by mother's age",
        "{place}, {period}. Of women, where the sexes are apart",
    ),
    "migration_rates": Chart("age_rates", rates.migration_rates, "Migration rates"),
    "life_expectancy": Chart(
        "expectancy", rates.life_expectancy, "Life expectancy at birth", "{whom}{spread}"
    ),
    "projection": Chart(
        "projected", rates.projection, "Projected population", "{whom}", height=280
    ),
    "forecast": Chart(
        "forecast",
        rates.forecast,
        "Forecast population",
        "{whom}: median, and 80% and 95% intervals",
        height=280,
    ),
    "fan": Chart(
        "fan",
        posterior.fan,
        "Projection from the posterior",
        "{whom}: mean and 95% interval",
        height=280,
    ),
    "posterior_stock": Chart(
        "posterior_stock",
        posterior.stock,
        "Posterior less the balanced stock",
        "{whom}, at the last date: mean and 95% interval",
    ),
    "coverage": Chart(
        "coverage",
        posterior.coverage,
        "Coverage of the sources",
        "Mean and 95% interval, for the chosen region or the first, at each source's last date",
        width=560,
    ),
    "rhat": Chart("rhat", posterior.rhat, "Agreement between chains", "All cells", national=True),
}


@dataclass(frozen=True)
class Choice:
    """What a chart shows: the period `year` to `end`, a region or all, and a sex or both."""

    year: int = 0
    end: int = 0
    region: str | None = None
    sex: str | None = None

    def describe(self, subtitle: str) -> str:
        """The words are those of `currentChoice` in page/report.js."""
        place = self.region or "All regions"
        return subtitle.format(
            year=self.year,
            end=self.end,
            place=place,
            whom=f"{place}, {self.sex}s" if self.sex in ("female", "male") else place,
            period=f"{self.year}–{self.end}",
            spread="" if self.region else ": the median region, and the range",
        )


def specification(name: str, choice: Choice | None = None) -> dict[str, Any]:
    """A chart in Vega-Lite, without data. Validating it is slow, so the tests do that instead."""
    chart = CHARTS[name]
    with alt.utils.schemapi.debug_mode(False):
        spec = chart.draw().to_dict(validate=False, context={"top_level": False})
    for layer in spec.get("layer", []):
        layer.pop("data", None)
    subtitle = choice.describe(chart.subtitle) if choice else chart.subtitle
    choice = choice or Choice()
    values = {"year": choice.year, "end": choice.end, "sex": choice.sex or BOTH}
    return spec | {
        "title": {"text": chart.title, "subtitle": subtitle},
        "width": chart.width,
        "height": chart.height,
        "params": [{"name": key, "value": value} for key, value in values.items()],
        "config": CONFIG,
    }


def with_data(
    name: str,
    choice: Choice,
    tables: Mapping[str, Path],
    axes: Axes,
) -> dict[str, Any]:
    """A chart in Vega-Lite that holds its own rows."""
    chart = CHARTS[name]
    place = ALL if choice.region is None or chart.national else axes.known_region(choice.region)
    with Datasets(tables, axes, [] if place == ALL else [place]) as data:
        table = data.query(chart.dataset) if data.has(chart.dataset) else None
    if table is None or not len(table):
        raise InputError(f'these results have nothing for the chart "{name}"')
    values = table.filter(pc.field("place") == place).drop_columns("place").to_pylist()
    return specification(name, choice) | {"data": {"values": values}}
