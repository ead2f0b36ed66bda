"""What the rules look at: harmonisation's tallies of each source, as arrays."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from popaccounts.assets.core.layout import Layout
from popaccounts.assets.core.stage import Workspace
from popaccounts.assets.quality.placed import Placed
from popaccounts.data_contracts.series import NET_OF
from popaccounts.data_contracts.suites.findings import Finding
from popaccounts.data_contracts.tables.working import COHORT_INPUTS
from popaccounts.engine.arrays import Floats, Mask
from popaccounts.engine.quality import vital
from popaccounts.engine.quality.expected import REGION, SEX, YEAR, Scope

Place = tuple[int | None, int | None, int | None]  # a span of years, a sex and a region, or all
_LEAST_OPEN_AGE = 50


def place_of(cell: Sequence[int], scope: Scope) -> Place:
    year, sex, region = (int(cell[a]) if a in scope else None for a in (YEAR, SEX, REGION))
    return year, sex, region


def index_of(place: Place) -> tuple[slice, ...]:
    return tuple(slice(None) if at is None else slice(at, at + 1) for at in place)


def number(value: float) -> str:
    return f"{value:z,.0f}" if abs(value) >= 100 else f"{value:.3g}"


@dataclass(frozen=True, kw_only=True)
class Flow:
    """A series as the accounts will take it, by span of `years`, sex, region and age at the event.

    `by_source` has the same without ages. `base` is the count at standard rates.
    """

    series: str
    years: int
    counts: Floats
    exposure: Floats
    base: Floats
    by_source: dict[int, Floats]

    @property
    def words(self) -> str:
        return {"births": "births", "deaths": "deaths"}.get(self.series, f"moves ({self.series})")

    @property
    def is_vital(self) -> bool:
        return self.series in ("births", "deaths")

    def source_at(self, place: Place) -> int:
        """The source that gives most of a place, or else of its region or of its years."""
        around = (place, (None, None, place[REGION]), (place[YEAR], None, None), (None,) * 3)
        return max(
            self.by_source, key=lambda n: [self.by_source[n][index_of(p)].sum() for p in around]
        )


class Evidence:
    def __init__(self, workspace: Workspace) -> None:
        self.study = workspace.study
        self.axes = workspace.axes.without_states
        self.frame = workspace.frame
        self.layout = Layout.of(workspace)
        self._folder = workspace.store.folder(COHORT_INPUTS)

    def _listed(self, name: str) -> Any:
        return json.loads((self._folder / f"{name}.json").read_bytes())

    @cached_property
    def measured(self) -> list[tuple[int, str]]:
        """Each source and series that has rows as given."""
        return [(source, series) for source, series in self._listed("as_given")]

    def given(self, source: int, series: str) -> pd.DataFrame:
        """Its counts by its own years, sexes, regions and ages."""
        return pd.read_feather(
            self._folder / f"as_given_{self.measured.index((source, series))}.arrow"
        )

    @cached_property
    def slices(self) -> dict[tuple[int, str], pd.DataFrame]:
        """By source and series, the tallies of each of its years, sexes and regions."""
        files = (self._folder / f"as_slices_{n}.arrow" for n in range(len(self.measured)))
        return dict(zip(self.measured, map(pd.read_feather, files), strict=True))

    @cached_property
    def placed(self) -> dict[tuple[int, str], Placed]:
        """By source and series."""
        found = defaultdict[tuple[int, str], Placed](lambda: Placed(self._folder, self.frame))
        for position, about in enumerate(self._listed("as_placed")):
            own = found[about["source"], about["series"]]
            own.numbers.append(position)
            own.starts += about["starts"]
            own.lengths += [about["years"]] * len(about["starts"])
        return {key: found[key] for key in sorted(found) if found[key].starts}

    @property
    def has_residual_flow(self) -> bool:
        """Whether the residual is meant to be a component."""
        return bool(self.layout.residual_flows or self.study.residual_part)

    @property
    def has_ages(self) -> bool:
        return self.frame.open_age >= _LEAST_OPEN_AGE

    @property
    def is_lifelike(self) -> bool:
        """A frame whose ages end in childhood is an exercise, of which no rate can be expected."""
        return self.has_ages or not self.frame.open_age

    @cached_property
    def people(self) -> Floats:
        """By date, sex, region and age. Between counts it goes evenly, so that no rate jumps."""
        people = np.load(self._folder / "people.npy")
        counted = self.layout.counted
        for first, last in pairwise(counted):
            people[first : last + 1] = np.linspace(people[first], people[last], last - first + 1)
        return np.asarray(people)

    def stock_source(self, date: int | None = None) -> int:
        year = None if date is None else self.frame.year(date)
        stocks = (key for key in self.placed if key[1] == "population")
        return max(stocks, key=lambda key: self.placed[key].total(year))[0]

    def span_of(self, sources: Sequence[Placed]) -> int:
        """The years of their rows if they all have the same, and else those of a period."""
        spans = {years for own in sources for years in own.lengths}
        span = spans.pop()
        is_even = not spans and span > 0 and not self.frame.step % span
        starts = (start - self.frame.first_year for own in sources for start in own.starts)
        return span if is_even and not any(start % span for start in starts) else self.frame.step

    @cached_property
    def flows(self) -> dict[str, Flow]:
        """The gross ones. Where a period knows only the net flow, nobody is exposed."""
        names = dict.fromkeys(
            name for _, name in self.placed if name not in ("population", "net_other", *NET_OF)
        )
        return {name: self._flow(name) for name in names}

    def _flow(self, series: str) -> Flow:
        tables = {n: own for (n, name), own in self.placed.items() if name == series}
        years = self.span_of(list(tables.values()))
        ages = self.people.shape[-1]
        arrays = {n: own.by_age(years) for n, own in tables.items()}
        counts = np.sum(list(arrays.values()), axis=0)
        exposure = self._exposure(series, years, self.people)
        counts[self._is_net(series, years)] = 0
        return Flow(
            series=series,
            years=years,
            counts=counts,
            exposure=exposure,
            base=exposure @ vital.standard_rates(series, self.frame.step, ages),
            by_source={n: array.sum(-1) for n, array in arrays.items()},
        )

    def base_of(self, flow: Flow, people: Floats) -> Floats:
        """Its count at standard rates, among other people than the evidence's own."""
        rates = vital.standard_rates(flow.series, self.frame.step, people.shape[-1])
        return self._exposure(flow.series, flow.years, people) @ rates

    def _dates(self, years: int) -> Floats:
        """The middle of each span, in periods."""
        spans = (self.frame.last_year - self.frame.first_year) // years
        return (np.arange(spans) + 0.5) * years / self.frame.step

    def _is_net(self, series: str, years: int) -> Mask:
        nets = self.layout.net_periods
        periods = [period for net in nets if series in NET_OF[net] for period in nets[net]]
        return np.isin(self._dates(years).astype(int), periods)

    def _exposure(self, series: str, years: int, people: Floats) -> Floats:
        date = self._dates(years)
        period = date.astype(int)
        later = (date - period)[:, None, None, None]
        exposure: Floats = years * ((1 - later) * people[period] + later * people[period + 1])
        exposure[self._is_net(series, years)] = 0
        if series == "births":  # each sex of child has half of the mothers' time
            return np.broadcast_to(exposure[:, :1] / 2, exposure.shape)
        return exposure

    def has_fractions(self, source: int) -> bool:
        """As a table in thousands has."""
        return any(rows["fractions"].any() for (n, _), rows in self.slices.items() if n == source)

    def age_run(self, ages: slice) -> str:
        step = self.frame.step
        if ages.stop > self.frame.open_group:
            return f"{ages.start * step}+"
        last = ages.stop * step - 1
        return f"{ages.start * step}-{last}" if last > ages.start * step else str(last)

    def finding(self, rule: str, source: int, place: Place, years: int, **more: Any) -> Finding:
        span, sex, region = place
        gap = abs((more.get("observed") or 0) - (more.get("expected") or 0))
        more.setdefault("people", gap)
        return Finding(
            rule=rule,
            source=self.study.sources[source].name,
            year=None if span is None else self.frame.first_year + span * years,
            years=years,
            sex=None if sex is None else self.axes.sexes[sex],
            region=None if region is None else self.axes.regions[region],
            **more,
        )
