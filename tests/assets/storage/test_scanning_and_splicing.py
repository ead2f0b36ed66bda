"""Passes over Parquet files, and their row groups joined, against DuckDB and pyarrow."""

import tempfile
from pathlib import Path
from unittest.mock import patch

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from popaccounts.assets.core.flaws import Suspicions
from popaccounts.assets.storage import scanning
from popaccounts.assets.storage.scanning import EMPTY, Scan, Sums
from popaccounts.assets.storage.splicing import splice
from popaccounts.data_contracts.tables.table import Table, key

SCHEMA = pa.schema({"region": pa.string(), "age": pa.int32(), "count": pa.float64()})
ROW = st.tuples(
    st.sampled_from(["Alder", "Åbo", "", None]),
    st.sampled_from([-1, 0, 90, 2_000_000, None]),
    st.sampled_from([0.0, 0.5, 7.0, None]),
)
FILES = st.lists(st.lists(ROW, max_size=40), min_size=1, max_size=3)
QUICK = settings(max_examples=25, deadline=None, derandomize=True)


def table(rows):
    return pa.Table.from_pylist([dict(zip(SCHEMA.names, r, strict=True)) for r in rows], SCHEMA)


def written(folder, files):
    paths = [Path(folder, f"{number}.parquet") for number in range(len(files))]
    for path, rows in zip(paths, files, strict=True):
        with pq.ParquetWriter(path, SCHEMA) as writer:
            for start in range(0, len(rows), 2):
                writer.write_table(table(rows[start : start + 2]))
    return paths


@QUICK
@given(FILES)
def test_sums_are_those_of_sql(files):
    with (
        tempfile.TemporaryDirectory() as folder,
        patch.multiple(scanning, _FEWEST_ROWS=3, _MOST_ROWS=5, _SUMS_KEPT_APART=4),
    ):
        paths = written(folder, files)
        wanted = Sums(("region", "age"), ("count",))
        found = Scan(paths, (), {"own": wanted}).sums()["own"]
        query = (
            f"SELECT region, coalesce(age, {EMPTY}), coalesce(sum(count), 0) FROM read_parquet(?)"
        )
        expected = duckdb.execute(f"{query} GROUP BY ALL", [list(map(str, paths))]).fetchall()
    assert len(found) == len(expected)
    assert {tuple(row.values()) for row in found.to_pylist()} == set(expected)


@QUICK
@given(FILES, st.randoms())
def test_spliced_row_groups_are_read_whole_by_both_readers(files, random):
    with tempfile.TemporaryDirectory() as folder:
        paths = written(folder, files)
        groups = [(n, g) for n, rows in enumerate(files) for g in range(-(-len(rows) // 2))]
        chosen = random.sample(groups, len(groups) * 4 // 5)
        expected = [row for n, g in chosen for row in files[n][2 * g : 2 * g + 2]]
        once, twice = Path(folder, "once"), Path(folder, "twice")
        rows = splice(once, [(paths[0], []), *((paths[n], [g]) for n, g in chosen)])
        assert rows == pq.read_metadata(once).num_rows == len(expected)
        splice(twice, [(once, None), (paths[0], None)])
        assert pq.read_table(twice).equals(table(expected + files[0]))
        query = "FROM read_parquet(?) WHERE age = 90"  # which goes by the statistics
        found = duckdb.execute(query, [str(once)]).fetchall()
        assert found == [row for row in expected if row[1] == 90]


@pytest.mark.parametrize(
    ("other", "options", "message"),
    [(["age"], {}, "other columns"), (SCHEMA.names, {"write_page_index": True}, "index")],
)
def test_what_cannot_be_spliced_is_refused(tmp_path, other, options, message):
    rows = table([("Alder", 0, 1.0)])
    pq.write_table(rows, tmp_path / "a")
    pq.write_table(rows.select(other), tmp_path / "b", **options)
    with pytest.raises(ValueError, match=message):
        splice(tmp_path / "both", [(tmp_path / "a", None), (tmp_path / "b", None)])


@settings(QUICK, max_examples=60)
@given(st.lists(st.tuples(*[st.integers(0, 3)] * 3), max_size=12), st.booleans())
def test_a_repeated_pair_is_found_in_any_order_and_only_then(rows, in_order):
    rows = sorted(rows) if in_order else rows
    names = ("age", "origin", "destination")
    pairs = Table(
        name="t", title="", grain="", columns=tuple(key(n, pa.int32(), "") for n in names)
    )
    stored = pa.Table.from_pylist([dict(zip(names, r, strict=True)) for r in rows], pairs.schema)
    with (
        tempfile.TemporaryDirectory() as folder,
        patch.multiple(scanning, _FEWEST_ROWS=1, _MOST_ROWS=3),
    ):
        pq.write_table(stored, file := Path(folder, "t"), row_group_size=3)
        assert Suspicions(pairs, [file], {}).may_repeat == (len(set(rows)) < len(rows))
