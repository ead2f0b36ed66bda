"""Labels to codes and back, in Python and in SQL."""

import numpy as np
import pyarrow as pa
from hypothesis import given, settings
from hypothesis import strategies as st

from popaccounts.assets.storage.database import Database
from popaccounts.assets.storage.labels import describe_axes
from popaccounts.data_contracts.axes.axes import NONE, Axes
from popaccounts.data_contracts.axes.names import regions_among
from popaccounts.data_contracts.axes.positions import Positions
from popaccounts.data_contracts.labels.ages import parse_age
from popaccounts.data_contracts.study.model import Frame

NAMES = st.lists(st.text(st.characters(min_codepoint=32, codec="utf-8"), min_size=1), max_size=4)


@st.composite
def axes(draw):
    step = draw(st.sampled_from([1, 2, 5]))
    last_year = 2000 + step * draw(st.integers(1, 3))
    open_age = step * draw(st.integers(0, 4))
    frame = Frame(first_year=2000, last_year=last_year, step=step, open_age=open_age)
    sexes = draw(st.sampled_from([("female", "male"), ("female",), ("male",), ("all",)]))
    return Axes(frame, "movement", sexes, regions_among(["O'Brien", *draw(NAMES)], frame))


@settings(max_examples=20, deadline=None, derandomize=True)
@given(axes())
def test_python_and_sql_agree_on_every_cell(axes):
    sex, age, region = (codes.ravel() for codes in np.broadcast_arrays(*axes.grid()))
    with Database() as database:
        describe_axes(database, axes)
        database.register("cells", pa.table({"s": sex, "a": age, "r": region}))
        rows = database.arrow(
            "SELECT year_of(1) AS year, sex_name(s) AS sex, age_name(a) AS age, "
            "place_name(r) AS region, cell_of(0, sex_code(sex), age_code(age), r)::DOUBLE AS cell "
            "FROM cells ORDER BY hash(cell)"
        )
    found = Positions(rows, axes).arrays(["cell"], [1, 0])["cell"]
    assert found[0].ravel().tolist() == list(range(np.prod(axes.shape)))
    assert np.isnan(found[1]).all()


@settings(max_examples=20, deadline=None, derandomize=True)
@given(axes())
def test_an_age_label_reads_back_as_its_years(axes):
    for age, label in enumerate(axes.ages):
        assert parse_age(label).lower == age * axes.frame.step
        assert axes.age_code(label) == age


def test_the_codes_are_those_of_stored_lineage():
    frame = Frame(first_year=2000, last_year=2005, step=5, open_age=10, outside="Abroad")
    study = Axes(frame, "movement", ("male",), ["Åre", "B"], {"Both": ["åre", "b"]})

    def codes(axis, *labels):
        column = pa.chunked_array([pa.array(labels, pa.string())])
        assert (study.codes(axis, column) == study.codes(axis, column.dictionary_encode())).all()
        return study.codes(axis, column).tolist()

    assert codes("sex", "female", "male", "all") == [0, 1, 2]
    assert codes("age", "born", "0-4", "10+", "5", None) == [-1, 0, 2, NONE, NONE]
    assert codes("place", "Åre", "B", "Abroad", "pool") == [0, 1, 2, 3]
    assert [study.place_code(name) for name in ("ÅRE", "abroad", "C")] == [0, 2, None]
    assert study.members(["both"]).tolist() == [True, True]
