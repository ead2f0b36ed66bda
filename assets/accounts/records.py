"""A partition's accounts on disk: `cells` by region, and `flows` by pair."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from popaccounts.assets.partitions import Partition
from popaccounts.data_contracts.tables import CELLS, FLOWS, Table
from popaccounts.engine.account import Account
from popaccounts.engine.flows import Floats, Flows


@dataclass(frozen=True)
class Record:
    """One cohort in one period. `target` is the closing stock that it must meet, if any."""

    period: int
    age: int
    mother_age: int
    opening: Floats
    births: Floats
    account: Account
    unattributed: Floats
    closing: Floats
    target: Floats | None


def write_records(
    folder: Path, partition: Partition, records: Sequence[Record], moves: bool
) -> int:
    cells, flows = [], []
    for record in records:
        account, migrants = record.account, record.account.migrants
        keys = {"period": record.period, "age": record.age, "mother_age": record.mother_age}
        cells.append(
            keys
            | {
                "region": np.arange(migrants.regions),
                "opening": record.opening,
                "births": record.births,
                "deaths": account.deaths,
                "surviving_stayers": 0.0 if moves else account.surviving_stayers,
                "non_surviving_stayers": 0.0 if moves else account.non_surviving_stayers,
                "shortfall": account.shortfall,
                "closing": record.closing,
                "target": np.nan if record.target is None else record.target,
                "unattributed": record.unattributed,
            }
        )
        pairs = {"origin": migrants.origin, "destination": migrants.destination}
        flows.append(
            keys | pairs | {"migrants": migrants.count, "non_surviving": account.non_surviving}
        )
    return _write(folder, CELLS, partition, cells, "region") + _write(
        folder, FLOWS, partition, flows, "origin"
    )


def _write(
    folder: Path, table: Table, partition: Partition, blocks: list[dict[str, Any]], length: str
) -> int:
    sizes = [len(block[length]) for block in blocks]
    columns = {
        "part": pa.repeat(partition.key, sum(sizes)),
        "sex": pa.repeat(partition.sex, sum(sizes)),
    }
    for name in blocks[0]:
        parts = [
            np.broadcast_to(block[name], size) for block, size in zip(blocks, sizes, strict=True)
        ]
        columns[name] = pa.array(np.concatenate(parts), from_pandas=name in table.optional)
    pq.write_table(pa.table(columns, schema=table.schema), folder / f"{table.name}.parquet")
    return sum(sizes)


def read_records(folder: Path, regions: int) -> list[Record]:
    def columns(table: Table) -> dict[str, Any]:
        rows = pq.ParquetFile(folder / f"{table.name}.parquet").read(use_threads=False)
        return {
            name: rows[name].to_numpy() for name in rows.column_names if name not in ("part", "sex")
        }

    cells, flows, records = columns(CELLS), columns(FLOWS), []
    for first in range(0, len(cells["region"]), regions):
        cell = {name: values[first : first + regions] for name, values in cells.items()}
        period, age, mother = (int(cell[key][0]) for key in ("period", "age", "mother_age"))
        own = (flows["period"] == period) & (flows["age"] == age) & (flows["mother_age"] == mother)
        migrants = Flows(
            regions, flows["origin"][own], flows["destination"][own], flows["migrants"][own]
        )
        start = cell["opening"] + cell["births"]
        account = Account(
            start, cell["deaths"], migrants, flows["non_surviving"][own], cell["shortfall"]
        )
        target = None if np.isnan(cell["target"]).all() else cell["target"]
        stocks = cell["opening"], cell["births"]
        records.append(
            Record(
                period, age, mother, *stocks, account, cell["unattributed"], cell["closing"], target
            )
        )
    return records
