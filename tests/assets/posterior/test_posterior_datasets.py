"""Each source measures the right cells of the account, at whatever coarseness it has."""

import shutil

import numpy as np
import pandas as pd
import pytest
from studies import build, source, stock, write_study

from popaccounts.assets.posterior.inputs import read_inputs
from popaccounts.pipelines import simulate

COUNTRY = {"regions": 3, "people": 20_000, "years": 10, "open_age": 40}
# Other ways to count the same country, and the keys that their sources need.
COUNTED = {
    "annual": ({"interval": 1, "age_width": 1, "age_at": "triangle"}, "interval = 1"),
    "cohorts": ({"interval": 1, "age_width": 1, "age_at": "cohort"}, "interval = 1"),
    "broad": ({"age_width": 20, "migration": "totals"}, ""),
    "uneven": ({"age_width": 3, "interval": 2, "migration": "net"}, "interval = 2"),
    "start": ({"age_at": "start"}, 'age_at = "start"'),
    "end": ({"age_at": "end", "migration": "totals"}, 'age_at = "end"'),
}


def inputs_of(study):
    workspace, _ = build(study, until="population")
    return read_inputs(workspace, workspace.study.bayes)


def test_every_way_of_counting_a_country_measures_its_true_account(tmp_path):
    study = simulate(tmp_path / "study", age_at="triangle", **COUNTRY)
    text = (study / "study.toml").read_text() + "\n[bayes]\n"
    for name, (options, keys) in COUNTED.items():
        for file in simulate(tmp_path / name, **COUNTRY, **options).glob("*.csv"):
            shutil.copyfile(file, study / f"{name}_{file.name}")
            text += f'[[source]]\nname = "{name} {file.stem}"\nseries = "{file.stem}"\n'
            text += f'file = "{name}_{file.name}"\n'
            text += f"{keys}\n" * (file.stem != "population")
            text += 'counts = "moves"\n' * ("migration" in file.stem)
    (study / "study.toml").write_text(text)
    model = inputs_of(study).model
    sizes = {}
    for dataset in model.datasets:
        assert (dataset.measures @ model.start).tolist() == dataset.observed.tolist(), dataset.name
        sizes[dataset.name] = len(dataset.observed), dataset.coarse
    regions_and_sexes = 6
    assert sizes["deaths"] == (2 * 18 * regions_and_sexes, False)
    # Single years of age that end at 40+ cannot split the open group between its triangles.
    assert sizes["annual deaths"] == (2 * 17 * regions_and_sexes, False)
    assert sizes["broad deaths"] == (2 * 3 * regions_and_sexes, True)
    assert sizes["uneven deaths"] == (4 * regions_and_sexes, True)  # cut at 15, 30 and 40


def test_missing_cells_partial_years_and_summed_errors(tmp_path):
    ages = ("0-4", "5-9", "10+")
    whole = pd.MultiIndex.from_product(
        [[2000, 2005], ["A", "B"], ages], names=["year", "region", "age"]
    )
    annual = pd.MultiIndex.from_product([range(2000, 2007), ["A", "B"], ages], names=whole.names)
    second = pd.Series("2", annual, name="count").drop((2001, "A", "0-4"))
    second[2003, "B", "10+"] = ".."
    study = write_study(
        tmp_path,
        stock(),
        source("deaths", pd.Series(10, whole, name="count").to_csv()),
        source(
            "deaths",
            second.to_csv(),
            name="second",
            interval=1,
            absent='"missing"',
            error='{ model = "normal", sd = 3 }',
        ),
        source(
            "deaths",
            "year,count\n2005,63",
            name="total",
            control="true",
            error='{ model = "round3" }',
        ),
        years=(2000, 2010),
        extra="[bayes]",
    )
    inputs = inputs_of(study)
    _, _, second, total = inputs.model.datasets
    assert second.observed.tolist() == [10] * 4
    assert second.sd == pytest.approx(3 * np.sqrt(5))
    labels = inputs.model.account.labels("deaths").ravel()
    measured = labels[
        np.unique(second.measures.indices) - inputs.model.account.cells["deaths"].min()
    ]
    assert set(measured[["period", "region", "age"]].tolist()) == {
        (0, 0, 1),
        (0, 0, 2),
        (0, 1, 0),
        (0, 1, 1),
    }
    assert [(n.source, n.people) for n in inputs.notes if n.kind == "left_out"] == [("second", 40)]
    assert (total.observed.tolist(), total.measures.nnz, total.coarse) == ([63], 12, True)
