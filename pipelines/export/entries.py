"""The rows of `accounts` as a few small numbers each, so that a nation's fit in memory."""

from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from popaccounts.data_contracts.axes.axes import SEXES, codes_of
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
        lines = periods_and_sexes(components) * len(axes.cohorts) + components.cohort()
        row_of[lines, components.region()] = np.arange(len(lines))
        stratum = np.empty(len(found.counts), np.int16)
        start = 0
        for batch in source.iter_batches(columns=["year", "balanced", *_LABELS], use_threads=False):
            rows = Positions(pa.table(batch), axes)
            part = slice(start, start + len(batch))
            start = part.stop
            stratum[part] = periods_and_sexes(rows)
            line = (stratum[part] * np.int64(len(axes.cohorts)) + rows.cohort()) * (regions + 1)
            origin = rows.place("origin")
            destination = rows.place("destination")
            found.pooled[part] = (origin == axes.pool).view(np.int8) - (destination == axes.pool)
            origin = np.minimum(origin, regions)
            destination = np.minimum(destination, regions)
            found.counts[part] = batch["balanced"].to_numpy()
            found.block[part] = blocks(rows)
            found.origin[part] = row_of.take(line + origin)
            found.destination[part] = row_of.take(line + destination)
            found.died[part] = codes_of(rows.table["outcome"], ["died"]) == 0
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
