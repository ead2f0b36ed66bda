"""The gaps of the posterior's rules, taken from the stored tables."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from popaccounts.assets.core.stage import Workspace
from popaccounts.assets.storage.database import Database
from popaccounts.data_contracts.axes.positions import Positions
from popaccounts.data_contracts.series import NET_OF, SERIES
from popaccounts.data_contracts.suites import identities
from popaccounts.data_contracts.suites.identities import RHAT_LIMIT, SHARE_CONVERGED
from popaccounts.data_contracts.tables import posterior

_NAME = posterior.POSTERIOR.name
_KEYS = list(posterior.POSTERIOR.keys)
_ROWS_AT_ONCE = 2048


class Worst(NamedTuple):
    """The worst of some cells."""

    rule: str
    cell: str
    gap: float
    cells: int


def posterior_gaps(workspace: Workspace, database: Database) -> dict[str, str]:
    cells, parameters, checks, projection = (
        database.frame(f"FROM {table.name}")
        for table in (
            posterior.POSTERIOR,
            posterior.PARAMETERS,
            posterior.CHECKS,
            posterior.PROJECTION,
        )
    )
    exact = pd.read_parquet(workspace.file(_NAME, "exact_gaps"))
    exact = checks[checks["model"] == "exact"].merge(exact, "left")
    found = [
        *_convergence(workspace, cells, parameters),
        *_Draws(workspace, cells).gaps(),
        *(Worst("exact_kept", row.source, row.gap, row.cells) for row in exact.itertuples()),
        _projection_base(workspace, cells, projection),
    ]
    database.register("worst", pd.DataFrame(found))
    return {
        rule.name: f"SELECT cell, gap, 0 AS size, cells FROM worst WHERE rule = '{rule.name}'"
        for rule in identities.POSTERIOR.identities
    }


def _convergence(
    workspace: Workspace, cells: pd.DataFrame, parameters: pd.DataFrame
) -> Iterator[Worst]:
    """The gap is the number of cells or parameters too many."""
    sweeps = workspace.facts(_NAME)["sweeps"]
    advice = f"not converged after {sweeps:,} sweeps. Raise max_sweeps in [bayes] to go on"
    for series, rhat in cells.groupby("series")["rhat"]:
        good = int((rhat < RHAT_LIMIT).sum())
        enough = good / len(rhat) >= SHARE_CONVERGED
        cell = f"{series}, where {len(rhat) - good:,} of {len(rhat):,} cells have {advice}"
        lacking = 0 if enough else np.ceil(SHARE_CONVERGED * len(rhat)) - good
        yield Worst("converged", cell, lacking, len(rhat))
    if len(parameters):
        worst = parameters.sort_values("rhat").iloc[-1]
        name = f"the {worst['parameter']} of {worst['series']}"
        cell = f"{name} (R-hat {worst['rhat']:.2f}), which has {advice}"
        yield Worst("converged", cell, (~(parameters["rhat"] < RHAT_LIMIT)).sum(), len(parameters))


def _projection_base(workspace: Workspace, cells: pd.DataFrame, projection: pd.DataFrame) -> Worst:
    last = cells[(cells["series"] == "population") & (cells["year"] == workspace.frame.last_year)]
    both = last.merge(projection, "left", on=list(posterior.PROJECTION.keys))
    return _worst_row("projection_base", both, (both["mean_x"] - both["mean_y"]).to_numpy())


def _worst_row(rule: str, rows: pd.DataFrame, gaps: np.ndarray) -> Worst:
    if not len(rows):
        return Worst(rule, "a table with no such rows", np.inf, 0)
    worst = np.nan_to_num(np.abs(gaps), nan=np.inf).argmax()
    cell = ", ".join(str(label) for label in rows[_KEYS].iloc[worst] if pd.notna(label))
    return Worst(rule, cell, gaps[worst], len(rows))


class _Draws:
    """Sums the stored draws, a batch at a time, into what must be zero in each."""

    def __init__(self, workspace: Workspace, cells: pd.DataFrame) -> None:
        self.workspace = workspace
        self.axes = workspace.axes
        self.means = cells[[*_KEYS, "mean"]].drop_duplicates(_KEYS)
        accession = np.load(workspace.store.folder(_NAME) / "accession.npy")
        sexes, cohorts, regions = self.axes.shape
        periods = self.axes.frame.periods
        shape = len(accession), periods, sexes, cohorts - 2, regions
        self.accession = accession.reshape(shape).transpose(1, 4, 2, 3, 0)
        # Each series' net gain by date, region, sex, age and draw.
        self.gain: dict[str, np.ndarray] = {}
        self.shape = periods + 1, regions, sexes, cohorts - 1, len(accession)

    def gaps(self) -> Iterator[Worst]:
        lowest = self.accession.min(initial=0)
        yield Worst("draws_non_negative", "accession", lowest, self.accession[..., 0].size)
        file = pq.ParquetFile(self.workspace.file(_NAME, posterior.DRAWS.name))
        summaries = []
        for batch in file.iter_batches(_ROWS_AT_ONCE):
            draws = batch["draws"].flatten().to_numpy().reshape(len(batch), -1)
            keys = pa.Table.from_batches([batch.drop_columns("draws")])
            rows = keys.to_pandas()
            lowest = np.where(rows["series"].isin(NET_OF), 0, np.minimum(draws.min(axis=1), 0))
            yield _worst_row("draws_non_negative", rows, lowest)
            summaries.append(rows.assign(drawn=draws.mean(axis=1)))
            for series, own in rows.groupby("series"):
                self._add(
                    series, Positions(keys.take(own.index.to_numpy()), self.axes), draws[own.index]
                )
        if summaries:
            both = pd.concat(summaries).merge(self.means, "outer")
            yield _worst_row("summary_of_draws", both, (both["drawn"] - both["mean"]).to_numpy())
            yield from self._identities()

    def _add(self, series: str, rows: Positions, draws: np.ndarray) -> None:
        region = rows.region()
        destination = rows.region("destination")
        age = np.zeros_like(rows.age) if series == "births" else rows.age
        if series == "births" and (destination >= 0).all():
            region = destination
        if series not in self.gain:
            self.gain[series] = np.zeros(self.shape, self.accession.dtype)
        draws = draws.astype(self.accession.dtype)
        sex = self.axes.sex_slot(rows.sex)
        np.add.at(
            self.gain[series], (rows.date, region, sex, age), (SERIES[series].sign or 1) * draws
        )
        if SERIES[series].is_paired:
            np.add.at(self.gain[series], (rows.date, destination, sex, age), draws)

    def _identities(self) -> Iterator[Worst]:
        stock = self.gain["population"]

        def total(*names: str) -> np.ndarray:
            return sum((self.gain[s] for s in names if s in self.gain), np.zeros_like(stock))[:-1]

        unexplained = np.diff(stock, axis=0) - total("births", "deaths")
        unexplained[:, :, :, 1:] -= self.accession
        unexplained[:, :, :, :-1] += self.accession
        # Every form in which a flow is published must balance the account.
        internal, external = (
            [form for form in forms if self.gain.keys() & form]
            for forms in (
                [("migration",), NET_OF["net_migration"], ("net_migration",)],
                [NET_OF["net_immigration"], ("net_immigration",)],
            )
        )
        for within in internal:
            yield self._worst("draws_close", total(*within), national=True)
        for within in internal or [()]:
            for abroad in external or [()]:
                yield self._worst("draws_balance", unexplained - total(*within, *abroad))

    def _worst(self, rule: str, gaps: np.ndarray, national: bool = False) -> Worst:
        sizes = np.abs(gaps.sum(axis=1, keepdims=True) if national else gaps).max(axis=-1)
        date, region, sex, age = map(int, np.unravel_index(sizes.argmax(), sizes.shape))
        axes = self.axes
        place = [] if national else [axes.regions[region]]
        labels = [str(axes.frame.year(date)), *place, axes.sexes[sex], axes.age_label(age)]
        return Worst(rule, ", ".join(labels), sizes.max(), sizes.size)
