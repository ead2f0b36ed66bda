"""The published accounts as arrays by period, sex, cohort and region."""

from collections.abc import Sequence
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
    """Some periods of the accounts. Sparse matrices have a row for each cell of the arrays."""

    workspace: Workspace
    database: Database
    periods: Sequence[int]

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

    def births_by_mother(self) -> Floats:
        """The sex is the child's, and the cohort the mother's."""
        return self._array("births")["count"]

    def non_surviving(self) -> tuple[Floats, Floats]:
        """Migrants who died, by where they arrived and by where they left."""
        if self.workspace.study.kind == "movement":
            return np.zeros(self.shape), np.zeros(self.shape)
        found = self._array("non_surviving")
        return found["arrived"], found["left"]

    def pairs(self) -> sparse.csr_array:
        """Migration between regions, with a column for each destination."""
        return self._sparse(self._columns("pairs"), len(self.axes.regions))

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

    def _columns(self, query: str) -> dict[str, Any]:
        ends = {"earliest": min(self.years), "latest": max(self.years)}
        return self.database.run(sql_file(__file__, query), **ends).fetchnumpy()

    def _array(self, query: str) -> dict[str, Floats]:
        found = self._columns(query)
        return {name: self._dense(found["cell"], found[name]) for name in found if name != "cell"}

    def _dense(self, cell: Any, values: Floats) -> Floats:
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
