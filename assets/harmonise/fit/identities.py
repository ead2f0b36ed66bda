"""The identities between one count and the next, and the working table's rows as their terms."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from popaccounts.assets.harmonise.place.reference import Reference
from popaccounts.assets.harmonise.rows import Rows
from popaccounts.assets.storage.database import sql_file
from popaccounts.engine.accounts import transition
from popaccounts.engine.accounts.dead_migrants import variance_of_dead
from popaccounts.engine.arrays import Floats, totals
from popaccounts.engine.flows import Flows


@dataclass(frozen=True)
class Identities:
    """Those between some counted `dates`, for some `sexes`."""

    rows: Rows
    dates: Sequence[int]
    sexes: Sequence[int]
    split_open: Sequence[int]

    @property
    def shape(self) -> tuple[int, int, int, int]:
        places = len(self.rows.regions) + 1
        return len(self.dates) - 1, len(self.sexes), places, self.rows.frame.open_group + 2

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    def describe(self) -> None:
        """Make the view `entries`: the rows, with the identity that each `gains` and `loses`."""
        frame = self.rows.frame
        # By period, from the one before the first.
        columns = [["NULL"] * (frame.periods + 2) for _ in range(3)]
        for interval, (first, second) in enumerate(pairwise(self.dates)):
            for period in range(first, second):
                values = (interval, second - period, self._oldest(second))
                for column, value in zip(columns, values, strict=True):
                    column[period + 1] = str(value)
        intervals, periods_left, oldest = (f"[{', '.join(column)}]" for column in columns)
        sql = sql_file(
            __file__,
            "identities",
            intervals=intervals,
            periods_left=periods_left,
            oldest=oldest,
            sexes=len(self.sexes),
            first_sex=self.sexes[0],
            cohorts=self.shape[-1],
            size=self.size,
            first_year=frame.year(self.dates[0]),
            last_year=frame.year(self.dates[-1]),
        )
        self.rows.db.run(sql)

    def _oldest(self, date: int) -> int:
        return self.rows.frame.open_group + (date in self.split_open)

    def sums(self, where: str) -> tuple[Floats, Floats]:
        """What some rows add to each identity, and the people of the stocks among them."""
        query = "SELECT gains, loses, total(count) AS count, "
        query += "coalesce(total_where(count, series = 'population'), 0) AS people FROM entries"
        found = self.rows.db.frame(f"{query} WHERE {where} GROUP BY ALL ORDER BY ALL")
        gains, loses, count, people = (found[name].to_numpy() for name in found)
        net = totals(gains, count, self.size) - totals(loses, count, self.size)
        return net, totals(gains, people, self.size) + totals(loses, people, self.size)

    def migrants_who_died(self, reference: Reference) -> tuple[Floats, Floats]:
        """What they add to each identity of a transition account, by the model of the accounts,
        and the variance of that."""
        rows = self.rows
        net = np.zeros(self.shape)
        variance = np.zeros(self.shape)
        if rows.study.kind == "movement":
            return net.ravel(), variance.ravel()
        found = rows.db.arrow(
            "SELECT period, sex, age, origin, destination, total(count) AS count FROM entries "
            "WHERE is_migration(series) AND count > 0 GROUP BY ALL ORDER BY ALL"
        ).to_pandas()
        deaths = rows.db.frame(
            "SELECT period, sex, age, list(origin ORDER BY origin) AS region, "
            "list(count ORDER BY origin) AS count FROM (SELECT period, sex, age, origin, "
            "total(count) AS count FROM entries WHERE series = 'deaths' GROUP BY ALL) GROUP BY ALL"
        ).set_index(["period", "sex", "age"])
        regions = len(rows.regions)
        for (period, sex, age), pairs in found.groupby(["period", "sex", "age"]):
            if (period, sex, age) not in deaths.index:
                continue
            region, count = deaths.loc[period, sex, age]
            died = totals(region, count, regions)
            flows = Flows(
                regions, *(pairs[c].to_numpy() for c in ("origin", "destination", "count"))
            )
            account = transition.estimate(reference.cohorts(period, sex)[:, age + 1], died, flows)
            interval = int(np.searchsorted(self.dates, period, "right")) - 1
            end = self.dates[interval + 1]
            cohort = min(age + end - period, self._oldest(end))
            own = (interval, sex - self.sexes[0], slice(-1), cohort)
            net[own] += flows.net(account.non_surviving)
            variance[own] += variance_of_dead(account)
        return net.ravel(), variance.ravel()
