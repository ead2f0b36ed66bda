"""What the product's own writer stores, as pyarrow and DuckDB read it."""

import io
import tempfile
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from popaccounts.assets.storage.encoding import Labels, Values
from popaccounts.assets.storage.parquet import ParquetWriter, write_batches

VALUES = {
    pa.int8(): st.integers(-128, 127),
    pa.int16(): st.integers(-(2**15), 2**15 - 1),
    pa.int32(): st.integers(-(2**31), 2**31 - 1),
    pa.int64(): st.integers(-(2**63), 2**63 - 1),
    pa.float64(): st.floats() | st.integers(0, 9).map(float),
    pa.string(): st.text(max_size=5),
}
RUNS = st.sampled_from(list(VALUES)).flatmap(
    lambda kind: st.tuples(
        st.just(kind),
        st.lists(
            st.tuples(VALUES[kind] | st.none(), st.sampled_from([1, 1, 9, 64, 900])), max_size=45
        ),
    )
)


def assert_read_back(values):
    with tempfile.TemporaryDirectory() as folder, duckdb.connect() as database:
        file = Path(folder, "rows.parquet")
        assert write_batches(file, [pa.table({"x": values})]) == len(values)
        for table in (pq.read_table(file), database.read_parquet(str(file)).to_arrow_table()):
            assert table["x"].type == values.type
            # As text, in which NaN equals itself and -0 is not 0.
            assert repr(table["x"].to_pylist()) == repr(values.to_pylist())
        if len(values) and not pa.types.is_floating(values.type):  # readers skip by the statistics
            last = values[-1].as_py()
            query = "SELECT count(*) FROM read_parquet(?) WHERE x IS NOT DISTINCT FROM ?"
            found = database.execute(query, [str(file), last]).fetchone()[0]
            assert found == values.to_pylist().count(last)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(RUNS, st.booleans())
def test_any_column_is_read_back_as_it_was(runs, shuffled):
    kind, runs = runs
    values = pa.array([value for value, length in runs for _ in range(length)], kind)
    order = np.random.default_rng(0).permutation(len(values))
    assert_read_back(values.take(order) if shuffled else values)


@pytest.mark.parametrize("rows", [1_025, 1_026, 2_049, 20_003])
@pytest.mark.parametrize(
    ("first", "step", "kind"), [(-9, 255, "int32"), (2**40, 99, "int64"), (0, 256, "int32")]
)
def test_rising_numbers_are_read_back(rows, first, step, kind):
    steps = np.random.default_rng(0).integers(0, step + 1, rows)
    assert_read_back(pa.array(first + steps.cumsum(), kind))


@pytest.mark.parametrize("labels", [256, 257, 65_537])
def test_codes_of_every_width_are_read_back(labels):
    codes = np.random.default_rng(0).permutation(2 * labels + 9) % labels
    assert_read_back(pa.array(codes - 100))
    assert_read_back(pa.array(codes.astype(str)))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (Values(np.array([0, 2]), labels=Labels(["a", "b"])), "no label has the code 2"),
        (Values(np.array([-1, 0]), labels=Labels(["a", "b"])), "no label has the code -1"),
        (Values(np.array([0, 1]), None, np.array([True, False]), Labels("ab")), "empty cell"),
    ],
)
def test_what_cannot_be_stored_is_refused(values, message):
    writer = ParquetWriter(io.BytesIO(), pa.schema([pa.field("x", pa.string(), False)]), True)
    with pytest.raises(ValueError, match=message):
        writer.write_group({"x": values}, 2)


def test_a_number_too_large_for_its_column_is_refused():
    writer = ParquetWriter(io.BytesIO(), pa.schema({"x": pa.int32()}), True)
    with pytest.raises(OverflowError):
        writer.write_group({"x": Values(np.array([0, 2**31]))}, 2)
