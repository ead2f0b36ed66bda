from types import SimpleNamespace

import pyarrow.parquet as pq
import pytest

from popaccounts.assets.reading.source import read_source
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.study.model import Study


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes as a source with these keys, and gives its columns as lists."""

    def read(content, step=5, **keys):
        data = content.encode() if isinstance(content, str) else content
        (tmp_path / "in.csv").write_bytes(data)
        frame = {"first_year": 2000, "last_year": 2010, "step": step, "open_age": 10}
        stocks = {"name": "stocks", "series": "population", "file": "stocks.csv"}
        source = {"series": "deaths", "file": "in.csv", **keys}
        study = Study.model_validate({"frame": frame, "source": [source, stocks]})
        study._folder = tmp_path
        reading = read_source(study, study.sources[0], tmp_path / "rows.parquet")
        table = pq.read_table(tmp_path / "rows.parquet")
        notes = {note.step: note for note in reading.notes}
        return SimpleNamespace(
            **table.to_pydict(), roles=reading.roles, notes=notes, schema=table.schema
        )

    return read


@pytest.fixture
def refusal(read):
    """The message that a source is refused with."""

    def refusal(content, **keys):
        with pytest.raises(InputError) as caught:
            read(content, **keys)
        return str(caught.value)

    return refusal
