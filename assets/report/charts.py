"""The list of charts. The report, notebooks and Dagster's metadata all draw from it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import pyarrow.compute as pc

from popaccounts.assets.core.versions import version_of
from popaccounts.assets.report.datasets import ALL, Datasets
from popaccounts.assets.report.scripts import kept_for_the_user
from popaccounts.data_contracts.axes.axes import Axes
from popaccounts.data_contracts.errors import InputError


@dataclass(frozen=True)
class Chart:
    """`subtitle` may name the reader's choice. A `national` chart is the same in every region."""

    dataset: str
    title: str
    subtitle: str = "{whom}, {period}"
    width: int = 420
    height: int | dict[str, int] = 240
    national: bool = False


CHARTS = {
    "pyramid": Chart(
        "pyramid",
        "Population by age",
        "{whom}. Bars: {end}. Outline: {year}",
        height=320,
    ),
    "population": Chart("pyramid", "Total population", "{whom}", height=320),
    "components": Chart("change", "Components of change", width=350, height=200),
    "components_over_time": Chart("change", "Components in each period", "{whom}", height=200),
    "revisions": Chart("revisions", "Revisions since the last release", "{whom}", width=760),
    "residuals": Chart("lexis", "Lexis map of residuals", "{whom}", height=320),
    "residuals_by_region": Chart(
        "regional_residuals",
        "Residuals by region and age",
        "{period}. Up to 20 regions, those with the largest",
        width=370,
        height=320,
        national=True,
    ),
    "balancing": Chart("balancing", "Change in each flow", height=130),
    "flows": Chart("flows", "Largest flows", width=560, height={"step": 22}),
    "mortality": Chart("age_rates", "Death rates"),
    "fertility": Chart(
        "age_rates",
        "Birth rates by mother's age",
        "{place}, {period}. Of women, where the sexes are apart",
    ),
    "migration_rates": Chart("age_rates", "Migration rates"),
    "life_expectancy": Chart("expectancy", "Life expectancy at birth", "{whom}{spread}"),
    "projection": Chart("projected", "Projected population", "{whom}", height=280),
    "forecast": Chart(
        "forecast",
        "Forecast population",
        "{whom}: median, and 80% and 95% intervals",
        height=280,
    ),
    "fan": Chart(
        "fan",
        "Projection from the posterior",
        "{whom}: mean and 95% interval",
        height=280,
    ),
    "posterior_stock": Chart(
        "posterior_stock",
        "Posterior less the balanced stock",
        "{whom}, at the last date: mean and 95% interval",
    ),
    "coverage": Chart(
        "coverage",
        "Coverage of the sources",
        "Mean and 95% interval, for the chosen region or the first, at each source's last date",
        width=560,
    ),
    "rhat": Chart("rhat", "Agreement between chains", "All cells", national=True),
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


@cache
def _drawings() -> str:
    def draw() -> str:
        from popaccounts.assets.report.drawings import as_json

        return as_json()

    return kept_for_the_user(f"charts-{version_of(__package__)[:16]}.json", draw)


def specification(name: str, choice: Choice | None = None) -> dict[str, Any]:
    """A chart in Vega-Lite, without data."""
    chart = CHARTS[name]
    drawn = json.loads(_drawings())
    spec: dict[str, Any] = drawn["charts"][name]
    subtitle = choice.describe(chart.subtitle) if choice else chart.subtitle
    choice = choice or Choice()
    values = {"year": choice.year, "end": choice.end, "sex": choice.sex or drawn["both"]}
    return spec | {
        "title": {"text": chart.title, "subtitle": subtitle},
        "width": chart.width,
        "height": chart.height,
        "params": [{"name": key, "value": value} for key, value in values.items()],
        "config": drawn["config"],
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
