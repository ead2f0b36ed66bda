"""The tools that keep large tables quick and their memory bounded."""

import threading

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from studies import build

from popaccounts.assets.storage.database import Database
from popaccounts.assets.storage.replacing import replacing
from popaccounts.assets.storage.threads import in_threads
from popaccounts.assets.storage.writer import writing
from popaccounts.data_contracts.axes.axes import NONE, Axes
from popaccounts.data_contracts.study.model import Frame
from popaccounts.data_contracts.tables.rates import RATES
from popaccounts.pipelines import simulate


@pytest.mark.parametrize("size", [1, 127, 128, 129, 40_000])
def test_codes_are_stored_as_text(tmp_path, size):
    regions = [f"R{number}" for number in range(size)]
    axes = Axes(
        Frame(first_year=2000, last_year=2005, step=5, open_age=5), "movement", ("male",), regions
    )
    keys = {"year": 2000, "sex": axes.sex_codes, "age": 1, "region": 0, "event": "migration"}
    with writing(tmp_path, RATES, axes) as writer:
        for destination in (np.arange(0), np.arange(size), NONE):
            writer.add(keys | {"destination": destination, "events": 1, "exposure": 1, "rate": 1})
    stored = pq.read_table(tmp_path / "rates.parquet")
    assert stored.schema == RATES.schema and writer.rows == size + 1
    assert stored["destination"].to_pylist() == [*regions, None]
    assert stored.select(["sex", "age"]).to_pylist()[-1] == {"sex": "male", "age": "5+"}


def test_databases_spill_side_by_side_and_leave_nothing(tmp_path):
    with Database(tmp_path / "a") as first, Database(tmp_path / "b") as second:
        for database in (first, second):
            database.run("SET threads = 1; SET memory_limit = '30MB'")
            database.run("CREATE TABLE t AS SELECT range AS n, hash(range) FROM range(4000000)")
        assert any((tmp_path / "a").iterdir())
        for database in (first, second):
            assert database.value("SELECT sum(n) FROM t") == 4_000_000 * 3_999_999 // 2
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("method", ["records", "arrow"])
def test_a_statement_that_cannot_spill_gets_more_memory(tmp_path, method):
    query = "SELECT len(list(hash(range) ORDER BY range)) AS n FROM range(3000000)"
    with Database(tmp_path / "spill") as database:
        database.run("SET memory_limit = '8MB'")
        with pytest.raises(Exception, match="Out of Memory"):
            database.connection.execute(query)
        found = getattr(database, method)(query)
        assert (found[0][0] if method == "records" else found["n"][0].as_py()) == 3_000_000


def test_threads_keep_the_order_and_pass_on_a_fault():
    assert list(in_threads(lambda n: n * n, range(50))) == [n * n for n in range(50)]
    before = threading.active_count()
    with pytest.raises(ZeroDivisionError):
        list(in_threads(lambda n: 1 / (n - 7), range(50)))
    assert threading.active_count() <= before


def test_a_fault_while_writing_leaves_the_old_file(tmp_path):
    file = tmp_path / "table.csv"
    file.write_text("old")
    with pytest.raises(OSError, match="full"), replacing(file) as aside:
        aside.write_text("new")
        raise OSError("the disk is full")
    assert [found.read_text() for found in tmp_path.iterdir()] == ["old"]


@pytest.mark.large
@pytest.mark.parametrize("counts", ["moves", "migrants"])
def test_small_batches_give_the_same_tables(tmp_path, monkeypatch, counts):
    study = simulate(tmp_path / "study", regions=4, counts=counts)
    whole, stages = build(study, tmp_path / "whole")
    for name in ("storage.batches._ROWS_IN_A_BATCH", "harmonise.saving._ROWS_WORTH_A_GROUP"):
        monkeypatch.setattr(f"popaccounts.assets.{name}", 500)
    monkeypatch.setattr("popaccounts.assets.storage.parquet.ROWS_IN_A_GROUP", 200)
    batched, _ = build(study, tmp_path / "batched")
    assert pq.read_metadata(batched.file("accounts", "accounts")).num_row_groups > 2
    for stage in (stage for stage in stages if stage.published):
        for table in stage.suite.tables:
            one, other = (pq.read_table(w.file(stage.name, table.name)) for w in (whole, batched))
            assert one.equals(other), table.name


def test_a_database_leaves_nothing_to_the_next(tmp_path):
    file = tmp_path / "rows.parquet"
    for value in range(3):
        pq.write_table(pa.table({"x": [value] * 3}), file)
        with Database(tmp_path / "spill") as database:
            assert database.records("SHOW ALL TABLES") == []
            assert database.value("SELECT getvariable('kept')") is None
            database.view("rows", file)
            database.register("given", pa.table({"x": [1]}))
            database.run("CREATE TABLE made AS FROM rows; SET VARIABLE kept = 1")
            assert database.value("SELECT count(*) FROM rows WHERE x = $x", x=value) == 3
