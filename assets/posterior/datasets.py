"""Each source as a dataset: its data, the true counts that they measure, and their data model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from popaccounts.assets.core.stage import Workspace
from popaccounts.assets.posterior.blocks import Matching, match
from popaccounts.data_contracts.notes import Kind, Note
from popaccounts.data_contracts.study.bayes import DataModel
from popaccounts.data_contracts.study.source import Source
from popaccounts.engine.arrays import Floats, Ints
from popaccounts.engine.bayes.account import NET, IntegerAccount, matrix
from popaccounts.engine.bayes.datasets import Dataset

ROUND3_VARIANCE = 4 / 3  # of one rounded count, on average


@dataclass(frozen=True)
class Measurement:
    """`source` is a position in the study, and `row` each datum's first row there, or -1."""

    dataset: Dataset
    source: int
    row: Ints


def measurements(
    workspace: Workspace, account: IntegerAccount, data: pd.DataFrame
) -> tuple[list[Measurement], list[Note]]:
    found = list[Measurement]()
    notes = list[Note]()
    for (number, series), rows in data.groupby(["source", "series"]):
        if series in account.reported:
            spans = data.loc[data["source"] == number, ["year", "years"]].drop_duplicates()
            reader = _Reader(workspace, account, int(number), series, rows, notes)
            found += filter(None, [reader.measurement(spans)])
    return found, list(dict.fromkeys(notes))


class _Reader:
    def __init__(
        self,
        workspace: Workspace,
        account: IntegerAccount,
        number: int,
        series: str,
        rows: pd.DataFrame,
        notes: list[Note],
    ) -> None:
        self.frame = workspace.frame
        self.account = account
        self.number = number
        self.series = series
        self.source: Source = workspace.study.sources[number]
        self.notes = notes
        origin = rows["origin"]
        destination = rows["destination"]
        if series == "migration":
            self.rows = rows.assign(region=origin)[(origin != destination) | (origin < 0)]
        elif series == "births" and account.parent_child:
            self.rows = rows.assign(region=origin)
        else:
            home = origin.where(origin < account.regions, destination)
            self.rows = rows.assign(region=home, destination=-1)
        if series == "births" and not account.mothers:
            self.rows = self.rows.assign(age_from=-1, age_to=1, cohort=-1, triangle=-1)

    def note(self, kind: Kind, people: float | None, detail: str) -> None:
        self.notes.append(Note(kind, self.source.name, "posterior", people, detail))

    def measurement(self, spans: pd.DataFrame) -> Measurement | None:
        labels, finest = self.account.measure(self.series)
        matching = match(self.frame, self.rows, labels, spans)
        kept = np.flatnonzero(self._complete(matching))
        position = np.full(matching.cells.max() + 2, -1)  # the last is for those with no datum
        position[kept] = np.arange(len(kept))
        of_row = position[matching.rows]
        of_cell = position[matching.cells]
        count = self.rows["count"].to_numpy(float)
        used = of_row >= 0
        if unused := float(np.nansum(np.abs(count[~used]))):
            self.note(
                "left_out",
                unused,
                "not data for the posterior: rows that fill no whole cell of the frame",
            )
        if not len(kept):
            return None

        def total(values: Floats) -> np.ndarray:
            return np.bincount(of_row[used], values[used], len(kept))

        cells = np.flatnonzero(of_cell >= 0)
        measures = matrix(of_cell[cells], cells, 1, (len(kept), len(labels))) @ finest
        squares = (
            pd.DataFrame(labels[cells]).assign(datum=of_cell[cells], start_age=0).drop_duplicates()
        )
        keys = self._data_model(total(np.ones(len(count))), total(np.abs(count)), total(count**2))
        observed = total(count)
        if keys["model"] not in ("normal", "t"):
            observed = self._whole(observed)
        dataset = Dataset(
            self.source.name,
            self.series,
            observed=observed,
            measures=measures,
            coarse=len(squares) > len(kept),
            **keys,
        )
        row = np.full(len(kept), -1)
        row[of_row[used][::-1]] = self.rows["cell"].to_numpy(int)[used][::-1]
        return Measurement(dataset, self.number, row)

    def _complete(self, matching: Matching) -> np.ndarray:
        """By datum, that none of its rows is missing."""
        complete = np.ones(matching.cells.max() + 1, bool)
        rows = self.rows.assign(datum=matching.rows, block=matching.age_block)[matching.rows >= 0]
        if self.source.absent == "missing":
            piece = ["year", "age_from", "age_to", "triangle", "cohort"]
            if self.account.sexes == 1:
                rows = rows.assign(twin=rows.groupby(["datum", *piece]).cumcount())
                piece.append("twin")
            wanted = rows.drop_duplicates(["block", *piece]).groupby("block").size()
            found = (
                rows.drop_duplicates(["datum", *piece])
                .groupby(["datum", "block"])
                .size()
                .reset_index()
            )
            complete[:] = False
            complete[found["datum"]] = found[0].to_numpy() == wanted[found["block"]].to_numpy()
        complete[rows.loc[rows["count"].isna(), "datum"]] = False
        return complete

    def _data_model(self, pieces: Floats, size: Floats, squares: Floats) -> dict[str, Any]:
        """The stated error is each row's, so a datum of several rows has the error of their sum."""
        error = self.source.error
        if error is None and self.series in NET:
            self.note(
                "info",
                None,
                "has no error, so it is normal, with the count's size plus 1 as its variance",
            )
            return {"model": "normal", "sd": np.sqrt(size + 1)}
        if error is None:
            self.note("info", None, "has no error, so it is Poisson around the true count")
            error = DataModel(model="poisson")
        rows = np.sqrt(np.maximum(pieces, 1))
        if error.model == "round3" and pieces.max() > 1:
            self.note(
                "info", None, "its rounded rows are summed to the frame, so their error is normal"
            )
            return {"model": "normal", "sd": rows * np.sqrt(ROUND3_VARIANCE)}
        if error.model not in ("normal", "t"):
            return {"model": error.model, "p": error.p or 0.0, "coverage": error.coverage}
        evenness = np.divide(np.sqrt(squares), size, out=np.ones(len(size)), where=size > 0)
        return {
            "model": error.model,
            "sd": (error.sd or 0.0) * rows,
            "cv": (error.cv or 0.0) * evenness,
            "df": error.df * (error.model == "t"),
        }

    def _whole(self, observed: Floats) -> Floats:
        whole = np.rint(observed)
        if (change := float(np.abs(whole - observed).sum())) > 1e-3:
            self.note("estimate", change, "rounded to whole people for the posterior")
        return whole
