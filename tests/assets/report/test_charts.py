import base64

import altair as alt
import pandas as pd
import pytest
import vl_convert
from small_country import country

from popaccounts.assets.edition.edition import Edition
from popaccounts.assets.report import datasets
from popaccounts.assets.report.charts import CHARTS, specification
from popaccounts.assets.report.plots import plot_markdown
from popaccounts.assets.report.scripts import chart_scripts
from popaccounts.data_contracts.axes.axes import Axes
from popaccounts.data_contracts.study.model import Frame
from popaccounts.pipelines import InputError


@pytest.mark.parametrize("name", CHARTS)
def test_each_chart_is_valid_vega_lite(name):
    spec = specification(name) | {"data": {"values": []}}
    (alt.LayerChart if "layer" in spec else alt.Chart).validate(spec)


def test_the_chart_scripts_are_bundled_once_and_need_no_cache_folder(tmp_path, monkeypatch):
    bundles = iter(["first", "second"])
    monkeypatch.setattr(vl_convert, "javascript_bundle", lambda: next(bundles))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert chart_scripts() == chart_scripts() == "first"
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    assert chart_scripts() == "second"


@pytest.mark.parametrize("name", ["pyramid", "flows"])
def test_a_notebook_chart_holds_its_data_and_can_be_drawn(name):
    region = country().table("population").region[0]
    chart = country().chart(name, region=region.lower(), year=2000, sex="male")
    drawing = vl_convert.vegalite_to_svg(chart.properties(width=300).to_dict())
    assert f"{region}, males" in drawing and drawing.count('role="graphics-symbol"') > 8


def test_single_ages_are_banded_in_a_large_study(tmp_path, monkeypatch):
    ages = [*map(str, range(12)), "12+"]
    stock = {"year": 2000, "region": "A", "sex": "all", "age": ages, "count": 1.0}
    pd.DataFrame(stock).to_parquet(tmp_path / "population.parquet")
    frame = Frame(first_year=2000, last_year=2001, step=1, open_age=12)
    axes = Axes(frame, "movement", ("all",), ["A"])
    monkeypatch.setattr(datasets, "_MOST_CELLS", 10)
    with datasets.Datasets({"population": tmp_path / "population.parquet"}, axes, []) as data:
        bars = data.query("pyramid").select(["age", "width", "count"]).to_pydict()
    assert bars == {"age": [0, 5, 10], "width": [5, 5, 5], "count": [5, 5, 3]}


@pytest.mark.parametrize(
    ("name", "choice", "message"),
    [
        ("piramid", {}, 'Did you mean "pyramid"'),
        ("pyramid", {"year": 2010}, "It has 2000, 2005"),
        ("pyramid", {"region": "Atlantis"}, 'no region "Atlantis"'),
        ("fan", {}, 'no table "posterior_projection"'),
    ],
)
def test_a_chart_that_cannot_be_drawn_is_explained(name, choice, message):
    with pytest.raises(InputError, match=message):
        country().chart(name, **choice)


def test_key_tables_have_a_picture_for_dagster():
    edition = Edition(country().folder)
    for name in ("population", "components", "projection"):
        image = plot_markdown(edition.axes, name, edition.file(name)).split(
            "data:image/png;base64,"
        )[1]
        assert base64.b64decode(image[:-1]).startswith(b"\x89PNG") and len(image) > 5000
    assert plot_markdown(edition.axes, "accounts", edition.file("accounts")) is None
