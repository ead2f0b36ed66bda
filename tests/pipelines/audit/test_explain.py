import csv
import gzip
import hashlib
import json
from functools import cache

import pandas as pd
import pytest
from click.testing import CliRunner
from shared_data import shared
from studies import build, results, source, stock, write_study

from popaccounts.assets.publish.publishing import publish
from popaccounts.pipelines import InputError, Results, explain
from popaccounts.pipelines.cli import main


@cache
def counts_by_line(file):
    with (gzip.open if file.suffix == ".gz" else open)(file, "rt", encoding="cp1252") as stream:
        return dict(enumerate((row["count"] for row in csv.DictReader(stream)), 2))


@pytest.mark.large
def test_new_zealands_lines_with_their_weights_add_up_to_the_harmonised_input(tmp_path):
    study = shared("studies/new-zealand")
    workspace, stages = build(study, tmp_path)
    publish(workspace, stages)
    components, accounts = (Results(tmp_path).table(name) for name in ("components", "accounts"))
    survivors = accounts.query("outcome == 'survived' and origin != destination")
    sample = pd.concat(
        [
            components.sample(8, random_state=1),
            components.query("age in ('born', '90+')").sample(3, random_state=1),
        ]
    )
    for cell in sample.itertuples():
        found = explain(
            study, tmp_path, year=cell.year, sex=cell.sex, age=cell.age, region=cell.region
        )
        own = survivors[
            (survivors[["year", "sex", "age"]] == [cell.year, cell.sex, cell.age]).all(axis=1)
        ]
        expected = {"opening": cell.opening, "births": cell.births, "deaths": cell.deaths}
        for here, there, terms in (
            ("destination", "origin", ("in_migration", "immigration")),
            ("origin", "destination", ("out_migration", "emigration")),
        ):
            flows = own[own[here] == cell.region]
            expected |= {
                term: flows["estimate"][(flows[there] == "outside") == abroad].sum()
                for abroad, term in enumerate(terms)
            }
        for term, people in expected.items():
            lines = found["inputs"].get(term, {"lines": []})["lines"]
            raw = [
                float(counts_by_line(study / line["file"])[line["line"]].replace("..C", "2"))
                for line in lines
            ]
            assert sum(
                n * (line["weight"] or 0) for n, line in zip(raw, lines, strict=True)
            ) == pytest.approx(people, abs=1e-5)
    line = found["inputs"]["deaths"]["lines"][0]
    assert line["sha256"] == hashlib.sha256((study / line["file"]).read_bytes()).hexdigest()
    assert "Lexis split" in [step["step"] for step in found["steps"]]


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    def totals(series, counts):
        rows = "\n".join(f"2000,{region},5-9,{n}" for region, n in zip("ABC", counts, strict=True))
        return source(
            series, f"year,region,age,count\n{rows}", counts='"migrants"', age_at='"start"'
        )

    margins = totals("in_migration", (10, 20, 30)), totals("out_migration", (30, 20, 10))
    study = write_study(tmp_path_factory.mktemp("study"), stock("ABC"), *margins)
    results(study)
    return study


def test_fitted_flows_lead_to_the_totals_that_they_meet(fitted):
    options = ["explain", str(fitted), "--year", "2000", "--age", "7", "--region", "a"]
    found = json.loads(CliRunner().invoke(main, [*options, "--json"]).stdout)
    assert found["inputs"]["out_migration"]["harmonised"] == pytest.approx(30)
    assert [(line["file"], line["line"], line["value"]) for line in found["fitted_to"]] == [
        ("2.csv", 2, 10),
        ("3.csv", 2, 30),
    ]
    text = CliRunner().invoke(main, options).stdout
    assert "3.csv, line 2: 30" in text
    assert "No source counts the stock of 2005" in text


def test_the_last_date_gives_the_stock(fitted):
    assert explain(fitted, year=2005, age="10+", region="A")["identity"] == {
        "opening": pytest.approx(1980)
    }


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ({"year": 2001}, 'no year "2001".*2000, 2005'),
        ({"age": "5-14"}, 'no age "5-14"'),
        ({"region": None}, "--region is needed"),
    ],
)
def test_a_cell_that_does_not_exist_is_refused(fitted, labels, message):
    with pytest.raises(InputError, match=message):
        explain(fitted, **({"year": 2000, "age": "5-9", "region": "A"} | labels))
