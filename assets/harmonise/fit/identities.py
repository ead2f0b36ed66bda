"""The identities between one count and the next, and the working table's rows as their terms."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from popaccounts.assets.harmonise import working
from popaccounts.assets.harmonise.place.reference import Reference
from popaccounts.assets.harmonise.rows import Rows
from popaccounts.assets.storage.database import BILLION, in_billionths
from popaccounts.assets.storage.keys import Groups, run_starts
from popaccounts.data_contracts.labels.words import BORN
from popaccounts.data_contracts.series import MOVES, OTHER_CHANGES
from popaccounts.engine.accounts import transition
from popaccounts.engine.accounts.dead_migrants import variance_of_dead
from popaccounts.engine.arrays import Floats, Ints, Mask, totals
from popaccounts.engine.flows import Flows

Entries = dict[str, Any]  # columns of the working table, with each row's `gains` and `loses`
_READ = (
    "source",
    "cell",
    "series",
    "year",
    "sex",
    "age_from",
    "origin",
    "destination",
    "steps",
    "count",
)


def is_of(entries: Entries, *series: str) -> Mask:
    return working.is_of(entries["series"], *series)


@dataclass(frozen=True)
class Identities:
    """Those between some counted `dates`, for some `sexes`. They are on the grid of `Pieces`."""

    rows: Rows
    dates: Sequence[int]
    sexes: Sequence[int]
    split_open: Sequence[int]

    @property
    def shape(self) -> tuple[int, int, int, int]:
        places = len(self.rows.regions) + len(self.rows.axes.states)
        return len(self.dates) - 1, len(self.sexes), places, self.rows.frame.open_group + 2

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    def entries(self) -> Entries:
        """Their rows. Each enters the identities of its cohort at the next count, at both ends."""
        rows = self.rows
        frame = rows.frame
        table = rows.table
        first, last = (frame.year(int(self.dates[end])) for end in (0, -1))
        closing = np.flatnonzero(table["year"] == last)
        is_own = (table["year"] >= first) & (table["year"] < last)
        is_own[closing] = np.isin(table["source"][closing], rows.numbers(series="population"))
        is_own &= (table["sex"] >= self.sexes[0]) & (table["sex"] <= self.sexes[-1])
        ids = np.flatnonzero(is_own & (np.abs(table["count"]) > 0))
        found = table.taken(ids, *_READ) | {"id": ids}
        found["period"] = rows.period_of(found["year"])
        found["age"] = rows.position_of(found["age_from"])
        period, sex, origin = (found[name] for name in ("period", "sex", "origin"))
        cohort = self._cohort(period, sex, found["age"])
        gains = self._identity(cohort, found["destination"], origin)
        loses = self._identity(cohort, origin, found["destination"])
        other = np.flatnonzero(is_of(found, *set(OTHER_CHANGES) - {"other_loss"}))
        gains[other] = loses[other]
        loses[other] = self.size
        gains[is_of(found, "deaths")] = self.size
        born = np.flatnonzero(is_of(found, "births"))
        gains[born] = self._identity(self._cohort(period[born], sex[born], BORN), origin[born])
        loses[born] = self.size
        # A stock opens its period, and closes the one before, where it was one group younger.
        stock = np.flatnonzero(is_of(found, "population"))
        is_beyond = found["age_from"][stock] >= (frame.open_group + 1) * frame.step
        before = self._cohort(period[stock] - 1, sex[stock], found["age"][stock] - 1 + is_beyond)
        gains[stock] = loses[stock]
        loses[stock] = self._identity(before, origin[stock])
        return found | {"gains": gains, "loses": loses}

    def _cohort(self, period: Ints, sex: Ints, age: Ints | int) -> Ints:
        """Its identity in the first place."""
        _, sexes, places, cohorts = self.shape
        # By period from the one before the first, sex, and age from `BORN`.
        table = np.full((self.rows.frame.periods + 2, sexes, cohorts), self.size)
        for interval, (first, end) in enumerate(pairwise(self.dates)):
            starts = (interval * sexes + np.arange(sexes)) * places * cohorts
            for own in range(first, end):
                at_count = np.minimum(np.arange(cohorts) + BORN + end - own, self._oldest(end))
                table[own + 1] = starts[:, None] + at_count
        row = (period.astype(np.int32) + 1) * sexes + (sex - self.sexes[0])
        return table.take(row * cohorts + (np.maximum(age, BORN) - BORN))

    def _identity(self, cohort: Ints, place: Ints, other_end: Ints | None = None) -> Ints:
        regions = len(self.rows.regions)
        # The outside has none. Then come the pool, and for the code -1 no place.
        offsets = np.arange(regions + 3) * self.shape[-1]
        offsets[regions:] = self.size, offsets[regions], self.size
        identity = cohort + offsets.take(place)
        if other_end is not None and (states := len(self.rows.axes.states)) > 1:
            pooled = np.flatnonzero(place == regions + 1)  # each state has a pool of its own
            identity[pooled] += other_end[pooled] % states * self.shape[-1]
        return np.asarray(np.minimum(identity, self.size))

    def _oldest(self, date: int) -> int:
        return self.rows.frame.open_group + (date in self.split_open)

    def sums(self, entries: Entries, where: Mask) -> tuple[Floats, Floats]:
        """What some rows add to each identity, and the people of the stocks among them."""

        def total(end: str, chosen: Ints) -> Floats:
            sums = np.zeros(self.size + 1, np.int64)
            np.add.at(sums, entries[end][chosen], in_billionths(entries["count"][chosen]))
            return sums[:-1] / BILLION

        stocks = np.flatnonzero(where & is_of(entries, "population"))
        every = np.flatnonzero(where)
        net = total("gains", every) - total("loses", every)
        return net, total("gains", stocks) + total("loses", stocks)

    def migrants_who_died(self, entries: Entries, reference: Reference) -> tuple[Floats, Floats]:
        """What they add to each identity of a transition account, by the model of the accounts,
        and the variance of that."""
        rows = self.rows
        net = np.zeros(self.shape)
        variance = np.zeros(self.shape)
        if rows.study.kind == "movement":
            return net.ravel(), variance.ravel()
        deaths = _by_cohort(entries, is_of(entries, "deaths"))
        migrants = _by_cohort(entries, is_of(entries, *MOVES) & (entries["count"] > 0))
        regions = len(rows.regions)
        for (period, sex, age), pairs in migrants.items():
            if (period, sex, age) not in deaths:
                continue
            region, _, count = deaths[period, sex, age]
            died = totals(region, count, regions)
            flows = Flows(regions, pairs[0], pairs[1], pairs[2], len(rows.axes.states))
            account = transition.estimate(reference.cohorts(period, sex)[:, age + 1], died, flows)
            interval = int(np.searchsorted(self.dates, period, "right")) - 1
            end = self.dates[interval + 1]
            cohort = min(age + end - period, self._oldest(end))
            own = (interval, sex - self.sexes[0], slice(regions), cohort)
            net[own] += flows.net(account.non_surviving)
            variance[own] += variance_of_dead(account)
        return net.ravel(), variance.ravel()


def _by_cohort(entries: Entries, where: Mask) -> dict[Any, list[Any]]:
    """For each period, sex and age: origins, destinations and their counts."""
    keys = ["period", "sex", "age", "origin", "destination"]
    groups = Groups({key: entries[key][where] for key in keys}, keys)
    pairs = [*groups.keys.values(), groups.sums(in_billionths(entries["count"][where])) / BILLION]
    edges = [*run_starts(pairs[:3]).tolist(), len(pairs[0])]
    return {
        tuple(int(key[start]) for key in pairs[:3]): [own[start:end] for own in pairs[3:]]
        for start, end in pairwise(edges)
    }
