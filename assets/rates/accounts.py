"""The published accounts as arrays by period, sex, cohort and region."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from popaccounts.assets.core.layout import Layout
from popaccounts.assets.core.stage import Workspace
from popaccounts.assets.storage.database import Database, sql_file
from popaccounts.assets.storage.labels import describe_axes
from popaccounts.assets.storage.reader import read_arrays
from popaccounts.data_contracts.series import NET_OF, REGIONAL_FLOWS
from popaccounts.data_contracts.tables.working import COHORT_INPUTS
from popaccounts.engine.arrays import Floats, ratio
from popaccounts.engine.rates.rates import Changes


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
        """Where only a net flow is known, a gain counts as arrivals and a loss as departures."""
        names = ["opening", *REGIONAL_FLOWS, "closing"]
        file = self.workspace.file("components", "components")
        stored = read_arrays(file, self.axes, names, self.periods)
        if self.counted:
            stored |= self._before_balancing(stored)

        def column(name: str) -> Floats:
            return stored[name] if self.axes.infants_apart else stored[name][:, :, 1:]

        found = {name: column(name) for name in ("deaths", "closing")}
        for net, gross in NET_OF.items():
            gain = column(net) if any(self.is_net(net)) else 0.0
            for name, sign in zip(gross, (1, -1), strict=True):
                values = column(name)
                found[name] = np.where(np.isnan(values), np.maximum(sign * gain, 0.0), values)
        opening = column("opening")
        births = column("births")
        if self.axes.infants_apart:
            return Changes(start=opening + births, **found)
        return _with_infants_apart(opening, births, found)

    def _before_balancing(self, stored: dict[str, Floats]) -> dict[str, Floats]:
        found = self.arrays("counted_flows", **self._ends)
        closing = stored["opening"] + stored["births"] - stored["deaths"]
        for net, gross in NET_OF.items():
            found[net] = found[gross[0]] - found[gross[1]]
            if net in self.layout.residual_flows:  # nothing counts it, so there is no other figure
                found[net] = stored[net]
            closing = closing + found[net]
            found |= {name: np.where(np.isnan(stored[name]), np.nan, found[name]) for name in gross}
        return found | {"closing": np.maximum(closing, 0.0)}

    def births_by_mother(self) -> Floats:
        """The sex is the child's, and the cohort the mother's."""
        return self.arrays("births")["count"]

    def non_surviving(self) -> tuple[Floats, Floats]:
        """Migrants who died, by where they arrived and by where they left."""
        if self.workspace.study.kind == "movement":
            return np.zeros(self.shape), np.zeros(self.shape)
        found = self.arrays("non_surviving", **self._ends)
        return found["arrived"], found["left"]

    def pairs(self) -> sparse.csr_array:
        """Migration between regions, with a column for each destination."""
        return self._sparse(self._columns("pairs"), len(self.axes.regions))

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
    infants = {n: v * share * (n not in NET_OF["net_migration"]) for n, v in found.items()}
    alive = births + infants["immigration"] - infants["emigration"] - infants["deaths"]
    parts: dict[str, tuple[Floats, Floats]] = {
        name: (infants[name], found[name] - infants[name]) for name in found
    }
    parts |= {"start": (births, opening), "closing": (alive, closing - alive)}
    return Changes(**{name: np.concatenate(pair, axis=2) for name, pair in parts.items()})
