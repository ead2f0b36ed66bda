"""The gaps of the posterior's rules, taken from the stored tables."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from scipy import sparse

from popaccounts.assets.core.stage import Workspace
from popaccounts.assets.storage.database import Database
from popaccounts.assets.storage.threads import in_threads
from popaccounts.data_contracts.axes.positions import Positions
from popaccounts.data_contracts.series import NET_OF, OTHER, SERIES
from popaccounts.data_contracts.suites import identities
from popaccounts.data_contracts.suites.identities import RHAT_LIMIT, SHARE_CONVERGED
from popaccounts.data_contracts.tables import posterior

_NAME = posterior.POSTERIOR.name
_KEYS = list(posterior.POSTERIOR.keys)
_NAMED = 3  # cells, in a message


class Worst(NamedTuple):
    """The worst of some cells."""

    rule: str
    cell: str
    gap: float
    cells: int


def posterior_gaps(workspace: Workspace, database: Database) -> dict[str, str]:
    parameters, checks, projection = (
        database.frame(f"FROM {table.name}")
        for table in (
            posterior.PARAMETERS,
            posterior.CHECKS,
            posterior.PROJECTION,
        )
    )
    exact = pd.read_parquet(workspace.file(_NAME, "exact_gaps"))
    exact = checks[checks["model"] == "exact"].merge(exact, "left")
    found = [
        *_convergence(workspace, database, parameters),
        *_draws(workspace),
        *(Worst("exact_kept", row.source, row.gap, row.cells) for row in exact.itertuples()),
        _projection_base(workspace, database, projection),
    ]
    database.register("worst", pd.DataFrame(found))
    return {
        rule.name: f"SELECT cell, gap, 0 AS size, cells FROM worst WHERE rule = '{rule.name}'"
        for rule in identities.POSTERIOR.identities
    }


def _convergence(
    workspace: Workspace, database: Database, parameters: pd.DataFrame
) -> Iterator[Worst]:
    """The gap is the number of cells or parameters too many."""
    facts = workspace.facts(_NAME)
    if not facts["applies"]["converged"]:
        return

    def advice(series: str) -> str:
        return (
            f"not converged after {facts['sweeps']:,} sweeps. Raise max_sweeps in [bayes] to go "
            f"on. The likely cause: {facts['causes'][series]}"
        )

    cells = database.frame(f"FROM {_NAME}")
    for series, own in cells.groupby("series"):
        good = int((own["rhat"] < RHAT_LIMIT).sum())
        enough = good / len(own) >= SHARE_CONVERGED
        worst = own.nlargest(min(_NAMED, len(own) - good), "rhat")
        named = "; ".join(
            f"{_label(row[_KEYS[1:]])}: R-hat {row['rhat']:.2f}" for _, row in worst.iterrows()
        )
        cell = f"{series}, where {len(own) - good:,} of {len(own):,} cells ({named}) have "
        lacking = 0 if enough else np.ceil(SHARE_CONVERGED * len(own)) - good
        yield Worst("converged", cell + advice(series), lacking, len(own))
    if len(parameters):
        worst = parameters.sort_values("rhat").iloc[-1]
        name = f"the {_label(worst[['parameter', 'level']])} of {worst['series']}"
        cell = f"{name} (R-hat {worst['rhat']:.2f}), which has {advice(worst['series'])}"
        yield Worst("converged", cell, (~(parameters["rhat"] < RHAT_LIMIT)).sum(), len(parameters))


def _label(keys: pd.Series) -> str:
    return ", ".join(str(label) for label in keys if pd.notna(label))


def _projection_base(workspace: Workspace, database: Database, projection: pd.DataFrame) -> Worst:
    query = f"FROM {_NAME} WHERE series = 'population' AND year = $year"
    last = database.frame(query, year=workspace.frame.last_year)
    both = last.merge(projection, "left", on=list(posterior.PROJECTION.keys))
    return _worst_row("projection_base", both, (both["mean_x"] - both["mean_y"]).to_numpy())


def _worst_row(rule: str, rows: pd.DataFrame, gaps: np.ndarray) -> Worst:
    if not len(rows):
        return Worst(rule, "a table with no such rows", np.inf, 0)
    worst = np.nan_to_num(np.abs(gaps), nan=np.inf).argmax()
    return Worst(rule, _label(rows[_KEYS].iloc[worst]), gaps[worst], len(rows))


def _draws(workspace: Workspace) -> Iterator[Worst]:
    """A period at a time, as a nation's draws do not fit in memory."""
    periods = workspace.frame.periods
    for found in in_threads(
        lambda date: list(_Draws(workspace, date).gaps()), range(periods + 1), 0
    ):
        yield from found


class _Draws:
    """Sums the stored draws of one date, and of the period after it, into what must be zero."""

    def __init__(self, workspace: Workspace, date: int) -> None:
        self.workspace = workspace
        self.axes = workspace.axes
        self.date = date
        sexes, cohorts, regions = self.axes.shape
        self.shape = regions, sexes, cohorts - 1
        # Each series' net gain by region, sex, age and draw.
        self.gain: dict[str, np.ndarray] = {}

    def _read(self, table: str, date: int, *filters: Any) -> pa.Table:
        wanted = [("year", "=", self.axes.frame.year(date)), *filters]
        return pq.read_table(self.workspace.file(_NAME, table), filters=wanted, use_threads=False)

    def _series(self, series: str, date: int) -> tuple[pa.Table, np.ndarray]:
        rows = self._read(posterior.DRAWS.name, date, ("series", "=", series))
        draws = pc.list_flatten(rows["draws"]).to_numpy()
        return rows.drop_columns("draws"), draws.reshape(len(rows), len(draws) // max(len(rows), 1))

    def gaps(self) -> Iterator[Worst]:
        means = self._read(_NAME, self.date).to_pandas()[[*_KEYS, "mean"]].drop_duplicates(_KEYS)
        summaries = [means[:0].rename(columns={"mean": "drawn"})]
        for series in self.workspace.facts(_NAME)["series"]:
            keys, draws = self._series(series, self.date)
            if not len(keys):
                continue
            rows = keys.to_pandas()
            if series not in (*NET_OF, OTHER):
                yield _worst_row("draws_non_negative", rows, np.minimum(draws.min(axis=1), 0))
            summaries.append(rows.assign(drawn=draws.mean(axis=1)))
            self.gain[series] = self._gain(series, keys, draws)
        both = pd.concat(summaries).merge(means, "outer")
        yield _worst_row("summary_of_draws", both, (both["drawn"] - both["mean"]).to_numpy())
        if self.date < self.axes.frame.periods:
            yield from self._identities()

    def _gain(self, series: str, keys: pa.Table, draws: np.ndarray) -> np.ndarray:
        rows = Positions(keys, self.axes)
        region = rows.region()
        destination = rows.region("destination")
        age = np.zeros_like(rows.age) if series == "births" else rows.age
        if series == "births" and (destination >= 0).all():
            region = destination

        def summed(place: np.ndarray) -> sparse.csr_array:
            cell = np.ravel_multi_index((place, self.axes.sex_slot(rows.sex), age), self.shape)
            entries = np.ones(len(cell), np.int64), (cell, np.arange(len(cell)))
            return sparse.csr_array(entries, shape=(np.prod(self.shape), len(cell)))

        gain = summed(region) * (1 if series == OTHER else SERIES[series].sign or 1)
        if series == "migration":
            gain += summed(destination)
        return np.asarray(gain @ draws).reshape(*self.shape, draws.shape[1])

    def _identities(self) -> Iterator[Worst]:
        closing = self._series("population", self.date + 1)
        if "population" not in self.gain or not len(closing[0]):
            yield Worst("draws_balance", "a date with no stocks", np.inf, 0)
            return
        stock = self.gain["population"]
        accession = np.load(self.workspace.store.folder(_NAME) / f"accession-{self.date}.npy")
        yield Worst("draws_non_negative", "accession", accession.min(initial=0), len(accession))
        accession = accession.reshape(stock[:, :, 1:].shape)

        def total(*names: str) -> np.ndarray:
            return sum((self.gain[s] for s in names if s in self.gain), np.zeros_like(stock))

        unexplained = self._gain("population", *closing) - stock - total("births", "deaths", OTHER)
        unexplained[:, :, 1:] -= accession
        unexplained[:, :, :-1] += accession
        # Every form in which a flow is published must balance the account.
        internal, external = (
            [form for form in forms if self.gain.keys() & form]
            for forms in (
                [("migration",), NET_OF["net_migration"], ("net_migration",)],
                [NET_OF["net_immigration"], ("net_immigration",)],
            )
        )
        pools = np.array(self.workspace.facts(_NAME)["pools"])
        for within in internal:
            for pool in np.unique(pools):
                yield self._worst("draws_close", total(*within)[pools == pool], national=True)
        for within in internal or [()]:
            for abroad in external or [()]:
                yield self._worst("draws_balance", unexplained - total(*within, *abroad))

    def _worst(self, rule: str, gaps: np.ndarray, national: bool = False) -> Worst:
        sizes = np.abs(gaps.sum(axis=0, keepdims=True) if national else gaps).max(axis=-1)
        region, sex, age = map(int, np.unravel_index(sizes.argmax(), sizes.shape))
        axes = self.axes
        place = [] if national else [axes.regions[region]]
        labels = [str(axes.frame.year(self.date)), *place, axes.sexes[sex], axes.age_label(age)]
        return Worst(rule, ", ".join(labels), sizes.max(), sizes.size)
