"""The rows of `accounts` as a few small numbers each, so that a nation's fit in memory."""

from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from popaccounts.data_contracts.axes.axes import SEXES, Axes
from popaccounts.data_contracts.axes.positions import Positions
from popaccounts.engine.arrays import Floats, Ints, Mask

_LABELS = ["sex", "age", "origin", "destination", "outcome"]


def blocks(rows: Positions) -> Ints:
    """A number for each sex and cohort. No identity joins two."""
    return rows.last_cohort() * len(SEXES) + rows.sex


def periods_and_sexes(rows: Positions) -> Ints:
    return rows.date * len(SEXES) + rows.sex


@dataclass(frozen=True)
class Entries:
    """`origin` and `destination` are rows of `components`, or -1 for the outside and the pool.
    `pooled` is 1 from the pool and -1 to it. Entries of one `tally` differ only in age."""

    counts: Floats
    block: Ints
    origin: Ints
    destination: Ints
    pooled: Ints
    died: Mask
    tally: Ints

    @classmethod
    def read(cls, file: Path, components: Positions) -> "Entries":
        axes = components.axes
        source = pq.ParquetFile(file, read_dictionary=_LABELS)
        types = (float, np.int16, np.int32, np.int32, np.int8, bool, np.int64)
        found = cls(*(np.empty(source.metadata.num_rows, kind) for kind in types))
        strata = axes.frame.periods * len(SEXES)
        regions = len(axes.regions)
        # By place, with a last column of -1 for all that is not a region.
        row_of = np.full((strata * len(axes.cohorts), regions + 1), -1, np.int32)
        row_of[_lines(components), components.region()] = np.arange(len(components.table))
        stratum = np.empty(len(found.counts), np.int16)
        start = 0
        for batch in source.iter_batches(columns=["year", "balanced", *_LABELS], use_threads=False):
            part = slice(start, start + len(batch))
            start = part.stop
            cohorts, lengths = _runs(batch, axes)
            stratum[part] = periods_and_sexes(cohorts).repeat(lengths)
            found.block[part] = blocks(cohorts).repeat(lengths)
            line = (_lines(cohorts) * (regions + 1)).repeat(lengths)
            origin, from_pool = _ends(batch["origin"], axes)
            destination, to_pool = _ends(batch["destination"], axes)
            died = pc.equal(batch["outcome"].dictionary, "died").to_numpy(zero_copy_only=False)
            found.counts[part] = batch["balanced"].to_numpy()
            found.origin[part] = row_of.take(line + origin)
            found.destination[part] = row_of.take(line + destination)
            found.pooled[part] = from_pool - to_pool
            found.died[part] = died.take(batch["outcome"].indices.to_numpy())
            found.tally[part] = (origin * (regions + 1) + destination) * 2 + found.died[part]
        # Few of all the pairs of many regions have a flow, so only those are numbered.
        pairs = pa.array(found.tally).dictionary_encode()
        np.multiply(stratum, np.int64(len(pairs.dictionary)), out=found.tally)
        np.add(found.tally, pairs.indices.to_numpy(), out=found.tally)
        return found

    def take(self, entries: Ints, rows: Ints) -> "Entries":
        """Some entries. `rows` gives each row of `components` a new number, and ends with -1."""
        taken = {field.name: getattr(self, field.name)[entries] for field in fields(self)}
        return Entries(**taken | {end: rows.take(taken[end]) for end in ("origin", "destination")})


def _lines(rows: Positions) -> Ints:
    return periods_and_sexes(rows) * len(rows.axes.cohorts) + rows.cohort()


def _runs(batch: pa.RecordBatch, axes: Axes) -> tuple[Positions, Ints]:
    """The first row of each run of one year, sex and age, and the run's length."""
    is_first = np.ones(len(batch), bool)
    keys = [key.to_numpy() for key in (batch["year"], batch["sex"].indices, batch["age"].indices)]
    is_first[1:] = np.logical_or.reduce([key[1:] != key[:-1] for key in keys])
    starts = np.flatnonzero(is_first)
    first = pa.table(batch.select(["year", "sex", "age"]).take(starts))
    return Positions(first, axes), np.diff(starts, append=len(batch))


def _ends(places: pa.DictionaryArray, axes: Axes) -> tuple[Ints, Ints]:
    """Each row's region, or else the outside, and 1 where that is really the pool."""
    codes = axes.codes("place", pa.chunked_array([places.dictionary]))
    label = places.indices.to_numpy().astype(np.intp)
    is_pool = (codes == axes.pool).astype(np.int8)
    return np.where(codes < 0, axes.outside, codes.clip(max=axes.outside))[label], is_pool[label]
