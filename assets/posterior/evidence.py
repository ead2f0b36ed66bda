"""The suite's measurements, taken from the stored tables."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from popaccounts.assets.database import Database
from popaccounts.assets.stage import Workspace
from popaccounts.data_contracts import posterior
from popaccounts.data_contracts.posterior import RHAT_LIMIT, SHARE_CONVERGED
from popaccounts.engine.bayes.account import GAIN, NET

Gap = tuple[str, str, float]  # the rule, the cell and the gap
_NAME = posterior.POSTERIOR.name


def evidence(workspace: Workspace, database: Database) -> str:
    cells, parameters, checks, projection = (
        database.frame(f"FROM {table.name}")
        for table in (
            posterior.POSTERIOR,
            posterior.PARAMETERS,
            posterior.CHECKS,
            posterior.PROJECTION,
        )
    )
    exact = np.load(workspace.store.folder(_NAME) / "exact_gaps.npy")
    gaps = [
        *_convergence(workspace, cells, parameters),
        *_Draws(workspace, cells).gaps(),
        *(
            ("exact_kept", row.source, exact[row.Index])
            for row in checks.query("model == 'exact'").itertuples()
        ),
        *_projection_base(workspace, cells, projection),
    ]
    database.register("gaps", pd.DataFrame(gaps, columns=["rule", "cell", "gap"]))
    return "SELECT rule, cell, gap, 0 FROM gaps"


def _convergence(
    workspace: Workspace, cells: pd.DataFrame, parameters: pd.DataFrame
) -> Iterator[Gap]:
    """The gap is the number of cells or parameters too many."""
    sweeps = workspace.facts(_NAME)["sweeps"]
    advice = f"not converged after {sweeps:,} sweeps. Raise max_sweeps in [bayes] to go on"
    for series, rhat in cells.groupby("series")["rhat"]:
        good = int((rhat < RHAT_LIMIT).sum())
        if good / len(rhat) < SHARE_CONVERGED:
            cell = f"{series}, where {len(rhat) - good:,} of {len(rhat):,} cells have {advice}"
            yield "converged", cell, np.ceil(SHARE_CONVERGED * len(rhat)) - good
    if len(apart := parameters[~(parameters["rhat"] < RHAT_LIMIT)]):
        worst = apart.sort_values("rhat").iloc[-1]
        name = f"the {worst['parameter']} of {worst['series']}"
        cell = f"{name} (R-hat {worst['rhat']:.2f}), which has {advice}"
        yield "converged", cell, len(apart)


def _projection_base(
    workspace: Workspace, cells: pd.DataFrame, projection: pd.DataFrame
) -> Iterator[Gap]:
    last = cells[(cells["series"] == "population") & (cells["year"] == workspace.frame.last_year)]
    both = last.merge(projection, "left", on=list(posterior.PROJECTION.keys))
    gaps = (both["mean_x"] - both["mean_y"]).abs().fillna(np.inf)
    yield "projection_base", _describe(both.iloc[gaps.argmax()]), gaps.max()


def _describe(cell: pd.Series) -> str:
    return ", ".join(str(cell[key]) for key in posterior.POSTERIOR.keys if pd.notna(cell[key]))


class _Draws:
    """Sums the stored draws, a batch at a time, into what must be zero in each."""

    def __init__(self, workspace: Workspace, cells: pd.DataFrame) -> None:
        self.workspace, self.frame, self.cells = workspace, workspace.frame, cells
        self.stocks = cells[cells["series"] == "population"]
        self.axes = {
            name: pd.Index(self.stocks[name].unique()) for name in ("year", "region", "sex", "age")
        }
        accession = np.load(workspace.store.folder(_NAME) / "accession.npy")
        dates, regions, sexes, ages = map(len, self.axes.values())
        shape = len(accession), dates - 1, sexes, ages - 1, regions
        self.accession = accession.reshape(shape).transpose(1, 4, 2, 3, 0)
        # Each series' net gain by date, region, sex, age and draw.
        self.gain: dict[str, np.ndarray] = {}
        self.shape = dates, regions, sexes, ages, len(accession)

    def gaps(self) -> Iterator[Gap]:
        yield "draws_non_negative", "accession", min(self.accession.min(initial=0), 0)
        first = 0
        for batch in pq.ParquetFile(self.workspace.file(_NAME, posterior.DRAWS.name)).iter_batches(
            2048
        ):
            draws = batch["draws"].flatten().to_numpy().reshape(len(batch), -1)
            rows, summary = (
                batch.drop_columns("draws").to_pandas(),
                self.cells[first : first + len(batch)],
            )
            first += len(batch)
            lowest = np.where(rows["series"].isin(NET), 0, np.minimum(draws.min(axis=1), 0))
            yield "draws_non_negative", _describe(rows.iloc[lowest.argmin()]), lowest.min()
            error = np.abs(draws.mean(axis=1) - summary["mean"].to_numpy())
            yield "summary_of_draws", _describe(rows.iloc[error.argmax()]), error.max()
            for series, own in rows.groupby("series"):
                self._add(series, own, draws[own.index])
        yield from self._identities()

    def _add(self, series: str, rows: pd.DataFrame, draws: np.ndarray) -> None:
        date, region, sex, age = (axis.get_indexer(rows[name]) for name, axis in self.axes.items())
        if series == "births" and rows["destination"].notna().all():
            region = self.axes["region"].get_indexer(rows["destination"])
        if series not in self.gain:
            self.gain[series] = np.zeros(self.shape, self.accession.dtype)
        gain, draws = self.gain[series], draws.astype(self.accession.dtype)
        np.add.at(
            gain, (date, region, sex, age * (series != "births")), GAIN.get(series, 1) * draws
        )
        if series == "migration":
            np.add.at(
                gain, (date, self.axes["region"].get_indexer(rows["destination"]), sex, age), draws
            )

    def _identities(self) -> Iterator[Gap]:
        stock = self.gain["population"]

        def total(*names: str) -> np.ndarray:
            return sum((self.gain[s] for s in names if s in self.gain), np.zeros_like(stock))[:-1]

        unexplained = np.diff(stock, axis=0) - total("births", "deaths")
        unexplained[:, :, :, 1:] -= self.accession
        unexplained[:, :, :, :-1] += self.accession
        # Every form in which a flow is published must balance the account.
        internal, external = (
            [form for form in forms if self.gain.keys() & form] or [()]
            for forms in (
                [("migration",), ("in_migration", "out_migration"), ("net_migration",)],
                [("immigration", "emigration"), ("net_immigration",)],
            )
        )
        for within in internal:
            yield self._worst("draws_close", total(*within), national=True)
            for abroad in external:
                yield self._worst("draws_balance", unexplained - total(*within, *abroad))

    def _worst(self, rule: str, gaps: np.ndarray, national: bool = False) -> Gap:
        sizes = np.abs(gaps.sum(axis=1, keepdims=True) if national else gaps).max(axis=-1)
        worst = np.unravel_index(sizes.argmax(), sizes.shape)
        labels = {
            name: str(axis[i]) for (name, axis), i in zip(self.axes.items(), worst, strict=True)
        }
        return (
            rule,
            ", ".join(v for k, v in labels.items() if not national or k != "region"),
            sizes.max(),
        )
