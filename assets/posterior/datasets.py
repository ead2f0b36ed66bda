"""Each source as a dataset: its data, the true counts that they measure, and their data model."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from popaccounts.assets.harmonise.measure.states import lacked_by
from popaccounts.assets.harmonise.rows import Rows
from popaccounts.assets.posterior.blocks import Matching, match
from popaccounts.assets.posterior.parts import added_up, shared_spans
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.notes import Kind, Note
from popaccounts.data_contracts.study.bayes import Coverage, DataModel
from popaccounts.data_contracts.study.source import Source
from popaccounts.engine.arrays import Floats, Ints, ratio
from popaccounts.engine.bayes.account import NET, IntegerAccount, matrix
from popaccounts.engine.bayes.coverage import Unknowns
from popaccounts.engine.bayes.datasets import Dataset

ROUND3_VARIANCE = 4 / 3  # of one rounded count, on average


@dataclass(frozen=True)
class Measurement:
    """`source` is a position in the study, and `row` each datum's first row there, or -1."""

    dataset: Dataset
    source: int
    row: Ints


def measurements(
    loaded: Rows, account: IntegerAccount, data: pd.DataFrame
) -> tuple[list[Measurement], list[Note]]:
    found = list[Measurement]()
    notes = list[Note]()
    spans = data[["source", "year", "years"]].drop_duplicates()
    by_source = dict(
        list(data[data["series"].isin(account.reported)].groupby(["source", "series"]))
    )
    for numbers, series in added_up(loaded.sources, list(by_source)):
        rows = pd.concat(by_source[number, series] for number in numbers)
        reader = _Reader(loaded, account, numbers, series, rows, notes)
        found += filter(None, [reader.measurement(shared_spans(spans, numbers))])
    return found, list(dict.fromkeys(notes))


def unknowns_of(source: Source, found: Sequence[Measurement]) -> Unknowns | None:
    """What is to be estimated of a source, if anything."""
    error = source.error
    own = [m.dataset for m in found if m.dataset.name == source.name]
    if not own or not error or not (error.dispersion or isinstance(error.coverage, Coverage)):
        return None
    dispersion = error.dispersion.mean if error.dispersion else 0.0
    if not isinstance(error.coverage, Coverage):
        return Unknowns(source.name, dispersion=dispersion)
    labels = np.concatenate([dataset.labels for dataset in own])
    by = {axis: "period" if axis == "year" else axis for axis in error.coverage.by}
    for axis, label in by.items():
        if not np.ptp(labels[label]):
            problem = f'the coverage of "{source.name}" is by {axis}, and its data have only one'
            raise InputError(problem, f'Remove "{axis}" from by.', "study.toml")
    counted = np.concatenate([np.abs(dataset.observed) + 0.5 for dataset in own])
    stated = np.concatenate([np.broadcast_to(d.coverage, len(d.observed)) for d in own])
    mean = float(np.average(stated, weights=counted))
    return Unknowns(source.name, error.coverage.sd / mean, tuple(by.values()), dispersion)


class _Reader:
    def __init__(
        self,
        loaded: Rows,
        account: IntegerAccount,
        numbers: list[int],
        series: str,
        rows: pd.DataFrame,
        notes: list[Note],
    ) -> None:
        self.frame = loaded.frame
        self.account = account
        self.number = numbers[0]
        self.series = series
        self.source: Source = loaded.sources[self.number]
        self.name = " + ".join(loaded.sources[number].name for number in numbers)
        self.states = loaded.axes.states
        self.lacked = {position for number in numbers for position in lacked_by(loaded, number)}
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
        self.notes.append(Note(kind, self.name, "posterior", people, detail))

    def measurement(self, spans: pd.DataFrame) -> Measurement | None:
        labels, finest = self.account.measure(self.series)
        if spans.empty:
            return None
        matching = match(self.frame, self._merged(self.rows), self._merged(labels), spans)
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
        picks = matrix(of_cell[cells], cells, 1, (len(kept), len(labels)))
        # Sorted, a datum's cells run from its first period, sex, age and place to its last.
        first, last = (
            labels[picks.indices[at]] for at in (picks.indptr[:-1], picks.indptr[1:] - 1)
        )
        spanned = ("period", "sex", "age", "region", "destination")
        is_coarse = any(
            (labels[name][cells] != first[name][of_cell[cells]]).any() for name in spanned
        )
        observed = total(count)
        # A row that counts nobody still has a coverage.
        people = np.nan_to_num(np.abs(count)) + 1e-9
        coverage = ratio(total(people), total(people / self.rows["coverage"].to_numpy()), 1.0)
        lines = ~self.rows.assign(datum=of_row).duplicated(["datum", "source", "cell"]).to_numpy()
        keys = self._data_model(total(1.0 * lines), total(np.abs(count)), total(count**2), coverage)
        if keys["model"] == "exact":
            observed = observed / coverage
            coverage = np.ones(len(kept))
        if keys["model"] not in ("normal", "t"):
            observed = self._whole(observed)
        dataset = Dataset(
            self.name,
            self.series,
            observed=observed,
            measures=picks @ finest,
            coarse=is_coarse,
            coverage=coverage,
            stocks=picks if self.series == "population" else None,
            labels=first,
            oldest=last["age"],
            **keys,
        )
        row = np.full(len(kept), -1)
        used &= self.rows["source"].to_numpy() == self.number
        row[of_row[used][::-1]] = self.rows["cell"].to_numpy(int)[used][::-1]
        return Measurement(dataset, self.number, row)

    def _complete(self, matching: Matching) -> np.ndarray:
        """By datum, that none of its rows is missing."""
        complete = np.ones(matching.cells.max() + 1, bool)
        rows = self.rows.assign(datum=matching.rows, block=matching.age_block)[matching.rows >= 0]
        if self.source.absent == "missing":
            piece = ["source", "year", "age_from", "age_to", "triangle", "cohort"]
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

    def _merged(self, cells: Any) -> Any:
        """Rows or labels, with the states that the source cannot tell apart as one."""
        if not self.lacked:
            return cells
        cells = cells.copy()
        for end, position in product(("region", "destination"), self.lacked):
            stride = self.states.stride(position)
            value = cells[end] // stride % self.states.shape[position]
            cells[end] -= (cells[end] >= 0) * value * stride
        return cells

    def _data_model(
        self, pieces: Floats, size: Floats, squares: Floats, coverage: Floats
    ) -> dict[str, Any]:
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
        is_whole = error.coverage == 1 and not error.dispersion and (coverage == 1).all()
        if error.model == "round3" and not is_whole:
            self.note("info", None, "what it rounds is not the true count, so its error is normal")
            return {"model": "normal", "sd": rows * np.sqrt(ROUND3_VARIANCE)}
        if error.model not in ("normal", "t"):
            return {"model": error.model, "p": error.p or 0.0}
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
