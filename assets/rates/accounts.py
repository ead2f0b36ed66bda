"""The published accounts as arrays by period, sex, cohort and region."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from scipy import sparse

from popaccounts.assets.core.layout import Layout
from popaccounts.assets.core.stage import Workspace
from popaccounts.assets.storage.database import BILLION, Database, in_billionths, sql_file
from popaccounts.assets.storage.keys import Columns
from popaccounts.assets.storage.labels import describe_axes
from popaccounts.assets.storage.reader import read_arrays
from popaccounts.assets.storage.scanning import Scan, Sums
from popaccounts.data_contracts.axes.positions import Positions
from popaccounts.data_contracts.series import NET_OF, OTHER, REGIONAL_FLOWS
from popaccounts.data_contracts.tables.working import COHORT_INPUTS
from popaccounts.engine.arrays import Floats, ratio
from popaccounts.engine.rates.rates import Changes

_INTERNAL = (*NET_OF["net_migration"], "changed_in", "changed_out")


def special_stocks(workspace: Workspace) -> Floats:
    """By date, sex, age group and region."""
    axes = workspace.axes
    asset = COHORT_INPUTS if axes.frame.periods else "population"
    rows = pd.read_parquet(workspace.file(asset, "special")).query(f"date <= {axes.frame.periods}")
    stocks = np.zeros((axes.frame.periods + 1, len(axes.sexes), len(axes.ages), len(axes.regions)))
    stocks[rows["date"], axes.sex_slot(rows["sex"]), rows["age"], rows["region"]] = rows["count"]
    return stocks


@dataclass
class AccountArrays:
    """Some periods of the accounts. Sparse matrices have a row for each cell of the arrays.

    With `counted`, migration is as it was before balancing, and closing stocks are what it implies.
    """

    workspace: Workspace
    database: Database
    periods: Sequence[int]
    counted: bool = False

    def __post_init__(self) -> None:
        self.study = self.workspace.study
        self.axes = self.workspace.axes
        self.layout = Layout.of(self.workspace)
        self.years = [self.workspace.frame.year(period) for period in self.periods]
        self.shape = (len(self.periods), *self.axes.shape)
        describe_axes(self.database, self.axes)
        self.database.run(
            sql_file(__file__, "periods"), periods=list(self.periods), years=self.years
        )
        for table in ("accounts", "survivorship"):
            self.database.view(table, self.workspace.file(table, table))
        self.database.view("events", self.workspace.file(COHORT_INPUTS, "events"))

    def is_net(self, series: str) -> list[bool]:
        return [period in self.layout.net_periods[series] for period in self.periods]

    @cached_property
    def changes(self) -> Changes:
        """Where only a net flow is known, a gain counts as arrivals and a loss as departures. The
        closing stock is that of the period's own territory."""
        return self._changes(self._stored, self.of_parts("territory_change"))

    def projectable(self) -> Changes:
        """Those of the people who age on, with no other changes. A net part counts as migration."""
        stored = dict(self._stored)
        for net, gross in NET_OF.items():
            held = np.nan_to_num(stored[net] - stored[gross[0]] + stored[gross[1]])
            for name, sign in zip(gross, (1, -1), strict=True) if net in self.layout.held else ():
                stored[name] = stored[name] + np.maximum(sign * held, 0.0)
        special = np.pad(
            special_stocks(self.workspace)[self.periods], ((0, 0), (0, 0), (1, 0), (0, 0))
        )
        stored["opening"] = np.maximum(stored["opening"] - special, 0.0)
        changes = self._changes(stored, stored[OTHER] + special)
        return replace(changes, other=np.zeros(()))

    @cached_property
    def _stored(self) -> dict[str, Floats]:
        """The columns of `components`, with changes of state apart from the other changes."""
        names = ["opening", *REGIONAL_FLOWS, OTHER, "closing"]
        file = self.workspace.file("components", "components")
        stored = read_arrays(file, self.axes, names, self.periods)
        none = np.zeros(self.shape)
        stored |= {"changed_in": none, "changed_out": none}
        if len(self.axes.states) > 1:
            stored |= self.arrays("changed", **self._ends)
            stored[OTHER] = stored[OTHER] - stored.pop("balanced_gain")
        return stored | (self._before_balancing(stored) if self.counted else {})

    def _changes(self, stored: dict[str, Floats], left_out: Floats) -> Changes:
        def column(values: Floats) -> Floats:
            return values if self.axes.infants_apart else values[:, :, 1:]

        found = {name: column(stored[name]) for name in ("deaths", "changed_in", "changed_out")}
        found["closing"] = column(np.maximum(stored["closing"] - left_out, 0.0))
        for net, gross in NET_OF.items():
            gain = column(stored[net]) if any(self.is_net(net)) else 0.0
            for name, sign in zip(gross, (1, -1), strict=True):
                values = column(stored[name])
                found[name] = np.where(np.isnan(values), np.maximum(sign * gain, 0.0), values)
        opening = column(stored["opening"])
        births = column(stored["births"])
        if self.axes.infants_apart:
            return Changes(start=opening + births, **found)
        return _with_infants_apart(opening, births, found)

    def of_parts(self, *series: str, sources: Sequence[int] | None = None) -> Floats:
        """The net gain by some other changes, as they were harmonised."""
        if not self.layout.has_parts:
            return np.zeros(self.shape)
        self.database.view("counted_parts", self.workspace.file(COHORT_INPUTS, "parts"))
        sources = range(len(self.study.sources)) if sources is None else sources
        return self.arrays("other", series=list(series), sources=list(sources))["count"]

    def _before_balancing(self, stored: dict[str, Floats]) -> dict[str, Floats]:
        found = self.arrays("counted_flows", **self._ends)
        closing = stored["opening"] + stored["births"] - stored["deaths"] + stored[OTHER]
        closing += stored["changed_in"] - stored["changed_out"]
        for net, gross in NET_OF.items():
            found[net] = found[gross[0]] - found[gross[1]] + self.of_parts(f"held_{net}")
            if net in self.layout.residual_flows:  # nothing counts it, so there is no other figure
                found[net] = stored[net]
            closing = closing + found[net]
            found |= {name: np.where(np.isnan(stored[name]), np.nan, found[name]) for name in gross}
        return found | {"closing": np.maximum(closing, 0.0)}

    def births_by_mother(self) -> Floats:
        """The sex is the child's, and the cohort the mother's."""
        births = self.arrays("births")["count"]
        if len(self.axes.states) == 1:
            return births
        self.database.view("children", self.workspace.file(COHORT_INPUTS, "children"))
        return np.maximum(births + self.arrays("children")["count"], 0.0)

    def children(self) -> list[tuple[int, int, float]]:
        """A mother's region, another state of it, and the share of her births that were in that."""
        births = self.births_by_mother().sum(axis=(0, 1, 2))
        query = "SELECT mother, child, total(count) FROM children SEMI JOIN chosen USING (period)"
        found = self.database.records(f"{query} GROUP BY ALL ORDER BY ALL")
        return [(m, child, min(count / births[m], 1.0)) for m, child, count in found if births[m]]

    def non_surviving(self) -> tuple[Floats, Floats]:
        """Migrants who died, by where they arrived and by where they left."""
        if self.workspace.study.kind == "movement":
            return np.zeros(self.shape), np.zeros(self.shape)

        def died(rows: Columns) -> Columns:
            is_migrant = (rows["outcome"] == 0) & (rows["origin"] != rows["destination"])
            return {"people": in_billionths(rows[figure] * is_migrant)}

        figure = "estimate" if self.counted else "balanced"
        labels = {"outcome": ["died"], **dict.fromkeys(("destination", "origin"), self.axes.places)}
        sums = {
            end: Sums(("year", "sex", "age", end), (*labels, figure), died, labels)
            for end in list(labels)[1:]
        }
        found = Scan(
            [self.workspace.file("accounts", "accounts")], (), sums, self._has_years
        ).sums()
        arrived, left = (self._at(end, table) / BILLION for end, table in found.items())
        return arrived, left

    def _has_years(self, group: pq.RowGroupMetaData) -> bool:
        years = group.column(0).statistics
        if not (years and years.has_min_max):
            return True
        return any(years.min <= year <= years.max for year in self.years)

    def _at(self, end: str, sums: pa.Table) -> Floats:
        """The `people` of a table by one end of the flows."""
        sums = sums.rename_columns({end: "region"})
        sums = sums.filter(Positions(sums, self.axes).region() >= 0)
        return np.nan_to_num(Positions(sums, self.axes).arrays(["people"], self.periods)["people"])

    def pairs(self) -> sparse.csr_array:
        """Moves between regions and between their states, with a column for each destination."""
        billionths = self._sparse(self._columns("pairs"), len(self.axes.regions))
        entries = billionths.data / BILLION, billionths.indices, billionths.indptr
        return sparse.csr_array(entries, billionths.shape)

    def pooled_pairs(self) -> sparse.csr_array:
        """The same for all the periods together."""
        each = sparse.eye_array(int(np.prod(self.axes.shape)))
        return sparse.csr_array(sparse.hstack([each] * len(self.periods), "csr") @ self.pairs())

    def survival(self) -> Floats:
        """The share of each cell's starters who are alive anywhere at the end; NaN if none."""
        found = self._columns("survival")
        shares = np.full(np.prod(self.shape), np.nan)
        shares[found["cell"]] = np.minimum(found["count"], 1.0)
        return shares.reshape(self.shape)

    def surviving_migrants(self) -> tuple[sparse.csr_array, Floats]:
        """Survivorship away from home, with a column for each place; and that of the pool."""
        found = self._columns("surviving_migrants")
        regions = len(self.axes.regions)
        pooled = found["from_pool"]
        from_pool = self._dense(found["cell"][pooled], found["count"][pooled])
        return self._sparse({k: v[~pooled] for k, v in found.items()}, regions + 2), from_pool

    def arrays(self, query: str, **parameters: object) -> dict[str, Floats]:
        """Each column of a query that has a `cell`."""
        found = self._run(query, parameters)
        return {name: self._dense(found["cell"], found[name]) for name in found if name != "cell"}

    @property
    def _ends(self) -> dict[str, int]:
        return {"earliest": min(self.years), "latest": max(self.years)}

    def _columns(self, query: str) -> dict[str, Any]:
        return self._run(query, self._ends)

    def _run(self, query: str, parameters: Mapping[str, object]) -> dict[str, Any]:
        sql = sql_file(__file__, query, figure="estimate" if self.counted else "balanced")
        return self.database.run(sql, **parameters).fetchnumpy()

    def _dense(self, cell: Any, values: Any) -> Floats:
        summed = np.bincount(cell, values, int(np.prod(self.shape)))
        return summed.astype(float, copy=False).reshape(self.shape)

    def _sparse(self, found: dict[str, Any], columns: int) -> sparse.csr_array:
        entries = found["count"], (found["cell"], found["destination"])
        return sparse.csr_array(entries, shape=(int(np.prod(self.shape)), columns))


def _with_infants_apart(opening: Floats, births: Floats, found: dict[str, Floats]) -> Changes:
    """Share an all-age account's flows between infants and the rest, by their time at risk.

    Migration between regions stays whole with the rest, so that it still nets to zero.
    """
    share = ratio(births / 2, opening + births / 2)
    closing = found.pop("closing")
    infants = {n: v * share * (n not in _INTERNAL) for n, v in found.items()}
    alive = births + infants["immigration"] - infants["emigration"] - infants["deaths"]
    parts: dict[str, tuple[Floats, Floats]] = {
        name: (infants[name], found[name] - infants[name]) for name in found
    }
    parts |= {"start": (births, opening), "closing": (alive, closing - alive)}
    return Changes(**{name: np.concatenate(pair, axis=2) for name, pair in parts.items()})
