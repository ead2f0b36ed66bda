"""The population by single year of age at every date, as far as it can be told before the accounts.

It gives the sizes of cohorts when wide groups are split. It never sets the level of a count.
"""

from collections.abc import Iterator
from copy import copy

import numpy as np
import pandas as pd

from popaccounts.assets.harmonise.rows import Rows
from popaccounts.assets.harmonise.working import LABELS
from popaccounts.assets.storage.database import BILLION, in_billionths
from popaccounts.assets.storage.keys import Groups
from popaccounts.engine.ages import graduation, schedules
from popaccounts.engine.ages.schedules import OLDEST
from popaccounts.engine.arrays import Floats, ratio


def single_years(bands: pd.DataFrame, pattern: Floats, youngest: int = 0) -> Floats:
    """Counts by region and single year, from `home`, `age_from`, `age_to` and `count`.

    `pattern` is by region and single year too, both from the age `youngest`.
    """
    edges = np.unique(bands[["age_from", "age_to"]].to_numpy(int))
    span = slice(edges[0] - youngest, edges[-1] - youngest)
    expected = np.add.reduceat(pattern[:, span], edges[:-1] - edges[0], axis=1)
    counts = np.zeros(expected.shape)
    home = bands["home"].to_numpy()
    count = bands["count"].to_numpy()
    first, last = (np.searchsorted(edges, bands[end]) for end in ("age_from", "age_to"))
    plain = last == first + 1
    np.add.at(counts, (home[plain], first[plain]), count[plain])
    for row in np.flatnonzero(~plain):
        weights = expected[home[row], first[row] : last[row]]
        counts[home[row], first[row] : last[row]] += count[row] * weights / weights.sum()
    result = np.zeros(pattern.shape)
    shares = graduation.shares(counts, edges, pattern[:, span], open_ended=edges[-1] == OLDEST)
    result[:, span] = shares * np.repeat(counts, np.diff(edges), axis=1)
    return result


def _bands(rows: Rows) -> Iterator[tuple[tuple[str, int, int], pd.DataFrame]]:
    """By series, period and sex, the counts of each region's age groups."""
    for series in ("population", "births", "deaths"):
        ids = np.flatnonzero(rows.table.is_of(series))
        names = ("year", "years", "sex", "origin", "timing", "age_from", "age_to", "count")
        found = rows.table.taken(ids, *names)
        older = 0
        if series == "deaths":  # which are given their rough age at death
            found = {name: values[found["age_from"] >= 0] for name, values in found.items()}
            is_at = (found["timing"] == LABELS["timing"].index(end) for end in ("start", "end"))
            older = found["years"] // 2 * np.select(list(is_at), [1, -1]).astype(np.int16)
        upper = found["age_to"]
        keys = {
            "period": rows.period_of(found["year"]),
            "sex": found["sex"],
            "home": found["origin"],
            "age_from": (found["age_from"] + older).clip(0, OLDEST - 1),
            "age_to": np.where(upper >= OLDEST, OLDEST, (upper + older).clip(1, OLDEST)),
        }
        groups = Groups(keys, list(keys))
        bands = pd.DataFrame(groups.keys, dtype=np.int32)
        bands["count"] = groups.sums(in_billionths(found["count"])) / BILLION
        for (period, sex), own in bands.groupby(["period", "sex"]):
            yield (series, period, sex), own[["home", "age_from", "age_to", "count"]]


class Reference:
    def __init__(self, rows: Rows) -> None:
        self.frame = rows.frame
        self.regions = len(rows.regions)
        self.sexes = rows.sexes
        self._bands = dict(_bands(rows))
        self.counted = sorted({date for series, date, _ in self._bands if series == "population"})
        self._people: dict[tuple[int, int], Floats] = {}
        self._births: dict[tuple[int, int], Floats] = {}

    def of_periods(self, periods: range) -> "Reference":
        """With no more than these periods need."""
        dates = range(periods.start, periods.stop + 1)
        own = copy(self)
        own.counted = [date for date in self.counted if date in dates]
        own._people = {(d, sex): self.people(d, sex) for d in dates for sex in self.sexes}
        own._births = {(p, sex): self.births(p, sex) for p in periods for sex in self.sexes}
        own._bands = {}
        return own

    def arrays(self) -> list[Floats]:
        """All that one of some periods holds."""
        return [*self._people.values(), *self._births.values()]

    def births(self, period: int, sex: int) -> Floats:
        if (period, sex) in self._births:
            return self._births[period, sex]
        found = self._bands.get(("births", period, sex))
        if found is None:
            return np.zeros(self.regions)
        return np.bincount(found["home"], found["count"], self.regions).astype(float)

    def people(self, date: int, sex: int) -> Floats:
        """By region and single year of age."""
        if (date, sex) not in self._people:
            known = date in self.counted
            self._people[date, sex] = self._count(date, sex) if known else self._carry(date, sex)
        return self._people[date, sex]

    def groups(self, date: int, sex: int) -> Floats:
        """By region and the frame's age groups."""
        starts = np.arange(self.frame.open_group + 1) * self.frame.step
        return np.add.reduceat(self.people(date, sex), starts, axis=1)

    def cohorts(self, period: int, sex: int) -> Floats:
        """By region and cohort: the period's births, then the opening stock."""
        return np.column_stack([self.births(period, sex), self.groups(period, sex)])

    def at_risk_of(self, series: str, sex: int) -> int:
        """The sex whose numbers drive a series: for births, the mothers'."""
        return self.sexes[0] if series == "births" else sex

    def _count(self, date: int, sex: int) -> Floats:
        bands = self._bands.get(("population", date, sex))
        if bands is None:
            return np.zeros((self.regions, OLDEST))
        return single_years(bands, np.tile(self._shape(bands, date, sex), (self.regions, 1)))

    def _shape(self, bands: pd.DataFrame, date: int, sex: int) -> Floats:
        """A standard age structure. In the open group it follows deaths, if they go older."""
        oldest = int(bands["age_from"].max())
        edges = np.unique(bands["age_from"])
        lower = int(edges[edges <= oldest - 10].max(initial=0))
        tail = bands["count"][bands["age_from"] == oldest].sum()
        below = bands["count"][bands["age_from"].between(lower, oldest - 1)].sum()
        level = schedules.level_from_tail(lower, oldest, tail / below) if below else 1.0
        shape = schedules.stationary(level) + 1e-30
        deaths = self._bands.get(("deaths", min(date, self.frame.periods - 1), sex))
        if deaths is not None and 0 < oldest < deaths["age_from"].max():
            risk = schedules.mortality(np.arange(OLDEST, dtype=float))
            implied = single_years(deaths.assign(home=0), (shape * risk)[None])[0] / risk
            implied = implied[oldest:] * ratio(shape[oldest:].sum(), implied[oldest:].sum())
            shape[oldest:] = implied + 1e-3 * shape[oldest:]
        return shape

    def _carry(self, date: int, sex: int) -> Floats:
        """National cohorts aged from the nearest count, in that count's regional shares by age."""
        nearest = min(self.counted, key=lambda counted: abs(counted - date))
        counted = self.people(nearest, sex)
        step = self.frame.step
        lived = schedules.stationary()
        years = (date - nearest) * step
        born = counted.sum(axis=0) / lived
        if years > 0:
            births = [self.births(p, sex).sum() / step for p in range(date - 1, nearest - 1, -1)]
            born = np.concatenate([np.repeat(births, step), born])[:OLDEST]
        else:
            # Too few are left of the oldest cohorts to tell how large they were.
            reliable = born[:90][-years:]
            born = np.pad(reliable, (0, OLDEST - len(reliable)), "edge") if len(reliable) else born
        overall = ratio(counted.sum(axis=1), counted.sum())[:, None]
        return born * lived * (counted + overall) / (counted.sum(axis=0) + 1)
