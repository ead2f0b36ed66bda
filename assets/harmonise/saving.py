"""Writing the harmonised rows: summed by cohort, and piece by piece."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from popaccounts.assets.core.layout import Layout
from popaccounts.assets.harmonise.place.cohort_totals import in_pieces
from popaccounts.assets.harmonise.rows import ABSENT, Rows
from popaccounts.assets.harmonise.triangles import save_upper_shares
from popaccounts.assets.harmonise.working import LABELS, is_of
from popaccounts.assets.storage.batches import spans
from popaccounts.assets.storage.database import BILLION, sql_file
from popaccounts.assets.storage.encoding import Labels, Values
from popaccounts.assets.storage.keys import Columns, Groups, run_starts
from popaccounts.assets.storage.parquet import in_groups, write_batches, writing_file
from popaccounts.assets.storage.threads import in_threads
from popaccounts.assets.storage.writer import Labelled, TableWriter, writing
from popaccounts.data_contracts.axes.axes import NONE
from popaccounts.data_contracts.axes.partitions import partitions
from popaccounts.data_contracts.tables.working import EVENT_KINDS, EVENTS, STOCKS
from popaccounts.engine.arrays import Ints, Mask

_ROWS_WORTH_A_GROUP = 8_000
_BIRTH, _DEATH, _MOVE, _GAIN, _LOSS = range(len(EVENT_KINDS))
_LINEAGE = pa.schema(
    {
        "source": pa.int16(),
        "cell": pa.int32(),
        "series": pa.string(),
        "period": pa.int32(),
        "sex": pa.int16(),
        "age": pa.int32(),
        "mother_age": pa.int32(),
        "triangle": pa.int16(),
        "origin": pa.int32(),
        "destination": pa.int32(),
        "count": pa.float64(),
        "steps": pa.int32(),
    }
)


def save(rows: Rows, layout: Layout, folder: Path) -> None:
    save_stocks(rows, layout, folder)
    save_flows(rows, layout, folder)
    rows.db.save("FROM fitted_from ORDER BY ALL", folder / "fitted_from.parquet")
    rows.db.save("FROM special ORDER BY ALL", folder / "special.parquet")


def save_ledger(rows: Rows, folder: Path) -> None:
    ledger = pd.DataFrame(rows.ledger, columns=["step", "source", "before", "after", "declared"])
    ledger.to_parquet(folder / "ledger.parquet")


def save_flows(
    rows: Rows, layout: Layout, folder: Path, without: tuple[str, ...] = ()
) -> list[str]:
    """Returns the names of the tables."""
    work = [
        lambda: save_events(rows, layout, folder),
        lambda: _save_lineage(rows, folder, without),
        lambda: save_upper_shares(rows, folder),
    ]
    list(in_threads(lambda one: one(), work))
    save_parts(rows, layout, folder)
    if rows.frame.attributes:
        write_batches(folder / "children.parquet", [rows.db.arrow(sql_file(__file__, "children"))])
    more = {"parts": layout.has_parts, "children": rows.frame.attributes}
    return ["lineage", "events", *filter(more.get, more)]


def save_parts(rows: Rows, layout: Layout, folder: Path, prefix: str = "") -> None:
    if layout.has_parts:
        parts = rows.db.arrow(sql_file(__file__, "parts"))
        write_batches(folder / f"{prefix}parts.parquet", [parts])


def save_stocks(rows: Rows, layout: Layout, folder: Path, prefix: str = "") -> None:
    frame = rows.frame

    def summed(ids: Ints) -> Columns:
        found = _by_cohort(rows, ids, "origin")
        # On a date whose stock divides the open group one step up, both parts are kept.
        is_beyond = found["age_from"] >= (frame.open_group + 1) * frame.step
        age = found["age"] + (is_beyond & np.isin(found["period"], layout.split_open))
        found |= {"date": found["period"], "age": age, "region": found["origin"]}
        return _summed(found, "part", "date", "age", "region")

    with writing(folder, replace(STOCKS, name=f"{prefix}stocks"), rows.axes) as writer:
        for sex, ids in _batches(rows, rows.table.is_of("population")):
            _write(writer, sex, summed(ids))


def save_events(rows: Rows, layout: Layout, folder: Path, prefix: str = "") -> None:
    """Moves have row groups of their own, which a reader of the other events can skip."""
    is_move = rows.table["destination"] >= 0
    with writing(folder, replace(EVENTS, name=f"{prefix}events"), rows.axes) as writer:
        for chosen in (~is_move & ~rows.table.is_of("population"), is_move):
            for sex, ids in _batches(rows, chosen):
                _write(writer, sex, _events(rows, layout, ids), together=chosen is not is_move)


def _events(rows: Rows, layout: Layout, ids: Ints) -> Columns:
    found = _by_cohort(rows, ids, "mother_from", "origin", "destination")
    mother = found["mother_from"]
    found["mother_age"] = np.where(mother == ABSENT, NONE, rows.position_of(mother.clip(min=0)))
    found["event"] = event = np.full(len(ids), _GAIN, np.int8)
    event[is_of(found["series"], "births")] = _BIRTH
    event[is_of(found["series"], "deaths")] = _DEATH
    event[found["destination"] >= 0] = _MOVE
    # Where only a net flow is known, all flows with that end are netted, as arrivals.
    _turn(found, _is_net(rows, layout, found) & (found["origin"] < found["destination"]))
    keys = ("part", "period", "age", "mother_age", "event", "origin", "destination")
    sums = _summed(found, *keys)
    if (is_loss := sums["people"] < 0).any():
        # A cohort's other changes in a region are one gain or one loss.
        is_lost = is_loss & (sums["event"] == _GAIN)
        sums["event"][is_lost] = _LOSS
        sums["people"][is_lost] *= -1
        _turn(sums, is_loss & _is_net(rows, layout, sums))
        sums = _summed(sums, *keys)
    has_people = sums["people"] != 0
    return sums if has_people.all() else {n: values[has_people] for n, values in sums.items()}


def _is_net(rows: Rows, layout: Layout, events: Columns) -> Mask:
    is_net = np.zeros(len(events["event"]), bool)
    for period in rows.periods:
        for end in layout.net_ends(rows.axes, period):
            far = np.maximum(events["origin"], events["destination"])
            is_net |= (events["period"] == period) & (far == end) & (events["event"] == _MOVE)
    return is_net


def _turn(flows: Columns, chosen: Mask) -> None:
    at = np.flatnonzero(chosen)
    origin, destination = flows["origin"], flows["destination"]
    origin[at], destination[at] = destination[at], origin[at]
    flows["people"][at] *= -1


def _batches(rows: Rows, chosen: Mask) -> Iterator[tuple[str, Ints]]:
    """The rows of some neighbouring partitions of a sex."""
    table = rows.table
    for sex, code in zip(rows.axes.sexes, rows.sexes, strict=True):
        ids = np.flatnonzero(chosen & (table["sex"] == code))
        some = list(spans(rows.frame.open_group + 1, len(ids)))
        if len(some) == 1:
            yield sex, ids
            continue
        part = _cohorts(rows, table.taken(ids, "year", "age_from"))["part"]
        for youngest, oldest in some:
            yield sex, ids[(part >= youngest) & (part <= oldest)]


def _cohorts(rows: Rows, found: Columns) -> dict[str, Any]:
    """`part` is the partition's age at the last date."""
    period = rows.period_of(found["year"])
    age = rows.position_of(found["age_from"])
    part = np.minimum(age + rows.frame.periods - period, rows.frame.open_group)
    return {"part": part, "period": period, "age": age}


def _by_cohort(rows: Rows, ids: Ints, *names: str) -> dict[str, Any]:
    names = ("series", "year", "age_from", *names)
    found = {name: rows.table[name].take(ids) for name in names}
    people = [piece["people"] for piece in in_pieces(rows, ids)]
    return found | _cohorts(rows, found) | {"people": np.concatenate([*people, ids[:0]])}


def _summed(found: Columns, *keys: str) -> dict[str, Any]:
    groups = Groups(found, keys)
    return groups.keys | {"people": groups.sums(found["people"])}


def _write(writer: TableWriter, sex: str, sums: Columns, together: bool = False) -> None:
    """A partition is read by its row groups, which small ones share."""
    parts = list(partitions(writer.axes.frame, (sex,)))[::-1]
    edges = [0]
    for start in run_starts([sums["part"]]).tolist() if not together else ():
        edges += [start] * (start - edges[-1] >= _ROWS_WORTH_A_GROUP)
    for start, end in pairwise([*edges, len(sums["part"])]):
        own = {name: values[start:end] for name, values in sums.items()}
        own["count"] = own.pop("people") / BILLION
        own["part"] = Labelled(parts, own["part"])
        if "event" in own:
            own["event"] = Labelled(EVENT_KINDS, own["event"])
        writer.add(own | {"sex": sex})
        writer.flush()


def _save_lineage(rows: Rows, folder: Path, without: tuple[str, ...]) -> None:
    """Each piece of each source row, and the cell of the frame that it ends in."""
    series = Labels(LABELS["series"])
    ids = np.flatnonzero(~rows.table.is_of(*without))
    with writing_file(folder / "lineage.parquet", _LINEAGE) as file:
        for group in in_groups(len(ids)):
            found = rows.table.taken(ids[group])
            mother = found["mother_from"]
            columns = {name: Values(values) for name, values in found.items()} | {
                "cell": Values(found["cell"], present=found["cell"] >= 0),
                "series": Values(found["series"], labels=series),
                "period": Values(rows.period_of(found["year"])),
                "age": Values(rows.position_of(found["age_from"])),
                "mother_age": Values(rows.position_of(mother.clip(min=0)), present=mother > ABSENT),
                "triangle": Values(found["triangle"], present=found["triangle"] != ABSENT),
                "count": Values(found["count"], present=~np.isnan(found["count"])),
            }
            file.write_group(columns, len(mother))
