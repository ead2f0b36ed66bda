"""The `posterior` stage, from a study's files to its published tables."""

import logging
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from faults import failures
from studies import build, edit, results, source, stock, write_study

from popaccounts.assets.core.checking import build_and_check
from popaccounts.assets.core.stage import Workspace
from popaccounts.assets.posterior import doubts, sampling
from popaccounts.assets.posterior.inputs import read_inputs
from popaccounts.assets.publish.publishing import publish
from popaccounts.data_contracts.errors import CheckError, InputError
from popaccounts.data_contracts.study.bayes import Bayes
from popaccounts.data_contracts.study.file import load_study
from popaccounts.data_contracts.suites.identities import POSTERIOR
from popaccounts.pipelines import Results, release, simulate, verify
from popaccounts.pipelines.planning.stages import stages_of
from popaccounts.pipelines.results.totals import posterior_totals

QUICK = "[bayes]\nchains = 2\nwarm_up = 50\ndraws = 200\n"
EXACT = '{ model = "exact" }'
MOVES = '"moves"'


@pytest.fixture(scope="module")
def country(tmp_path_factory):
    """Noisy stocks, exact births and deaths, and migration with the default error."""
    study = simulate(
        tmp_path_factory.mktemp("bayes") / "study",
        regions=2,
        people=60_000,
        step=10,
        years=20,
        open_age=60,
    )
    rows = pd.read_csv(study / "population.csv")
    noise = np.random.default_rng(1).normal(0, 40, len(rows))
    rows.assign(count=rows["count"] + noise.round()).to_csv(study / "population.csv", index=False)
    errors = {"population": '{ model = "normal", sd = 40 }', "births": EXACT, "deaths": EXACT}
    for series, error in errors.items():
        edit(study / "study.toml", f'series = "{series}"', f'series = "{series}"\nerror = {error}')
    with (study / "study.toml").open("a") as file:
        file.write(f"\n{QUICK}horizon = 2040\n")
    workspace, stages = build(study)
    publish(workspace, stages)
    return workspace, stages, Results(workspace.out)


def test_the_posterior_is_nearer_the_truth_than_the_data_and_covers_it(country):
    workspace, _, results = country
    truth = pd.read_csv(workspace.study.folder / "truth" / "population.csv")
    both = truth.merge(results.table("posterior").query("series == 'population'"))
    assert len(both) == len(truth)
    assert np.sqrt(np.mean((both["mean"] - both["count"]) ** 2)) < 30
    assert both["count"].between(both["lower"], both["upper"]).mean() > 0.85


def test_exact_sources_are_kept_and_a_default_error_is_stated(country):
    workspace, _, results = country
    deaths = pd.read_csv(workspace.study.folder / "deaths.csv")
    both = deaths.merge(results.table("posterior").query("series == 'deaths'"))
    assert len(both) == len(deaths)
    assert both["lower"].tolist() == both["upper"].tolist() == both["count"].tolist()
    notes = results.table("notes").query("source == 'migration'")
    assert notes["detail"].str.startswith("has no error, so it is Poisson").any()


def test_a_total_gets_its_own_interval(country):
    results = country[2]
    cells = results.table("posterior").query("series == 'population' and year == 2020")
    draws = results.table("posterior_draws").query("series == 'population' and year == 2020")
    total = posterior_totals(draws).iloc[0]
    assert total["mean"] == pytest.approx(cells["mean"].sum())
    assert cells["lower"].sum() < total["lower"] < total["upper"] < cells["upper"].sum()
    nation = results.table("posterior_projection").query("region == sex == age == 'all'")
    assert nation["year"].tolist() == [2020, 2030, 2040]
    assert nation.iloc[0]["upper"] == total["upper"]
    assert (np.diff(nation["upper"] - nation["lower"]) > 0).all()
    with pytest.raises(InputError, match='Did you mean "region"'):
        posterior_totals(draws, "regoin")


def test_predictive_checks_tell_a_stated_error_from_a_wrong_one(country):
    checks = country[2].table("posterior_checks").set_index("series")
    assert 0.02 < checks.loc["population", "p_value"] < 0.98
    assert (
        checks.loc["population", "lower"]
        < checks.loc["population", "observed"]
        < checks.loc["population", "upper"]
    )
    assert checks.loc["deaths", "discrepancy"] == 0


def test_a_source_that_is_better_than_it_is_said_to_be_gets_a_note_unless_it_is_exact(country):
    checks = country[2].table("posterior_checks").query("series in ['population', 'deaths']")
    assert not list(doubts.misfits(checks))
    better = checks.assign(p_value=1.0, discrepancy=checks["discrepancy"] / 2)
    assert [(note.kind, note.source) for note in doubts.misfits(better)] == [("info", "population")]


def test_zeros_of_a_weighted_sample_under_a_cv_get_a_warning(country):
    model = read_inputs(country[0], country[0].study.bayes).model
    for counts, cv, warnings in (([0, 5, 10], 0.25, 1), ([0, 1, 10], 0.25, 0), ([0, 5], 0.0, 0)):
        dataset = replace(model.datasets[-1], observed=np.array(counts), cv=cv)
        assert len(list(doubts.sampled_zeros(replace(model, datasets=[dataset])))) == warnings


def shifted(series, by):
    first = f"SELECT min(rowid) FROM t WHERE series = '{series}'"
    return f"UPDATE t SET draws = list_transform(draws, lambda d: d + {by}) WHERE rowid = ({first})"


FAULTS = {
    "converged": ("posterior", "UPDATE t SET rhat = 1.06 WHERE series = 'births'"),
    "draws_balance": ("posterior_draws", shifted("emigration", 1)),
    "draws_close": ("posterior_draws", shifted("in_migration", 1)),
    "draws_non_negative": ("posterior_draws", shifted("deaths", -10_000)),
    "summary_of_draws": ("posterior", "UPDATE t SET mean = mean + 0.01 WHERE rowid = 3"),
    "exact_kept": ("posterior_checks", "UPDATE t SET model = 'exact' WHERE series = 'population'"),
    "projection_base": ("posterior_projection", "DELETE FROM t WHERE rowid = 0"),
}


@pytest.mark.parametrize("rule", [rule.name for rule in POSTERIOR.identities])
def test_a_fault_fails_its_rule(country, tmp_path, rule):
    assert rule in failures(country, tmp_path, "posterior", *FAULTS[rule])


def test_an_interrupted_run_resumes_to_the_same_draws_with_any_workers(
    country, tmp_path, monkeypatch, caplog
):
    bayes = Bayes(chains=2, warm_up=20, draws=50, max_sweeps=120)
    model = read_inputs(country[0], bayes).model
    whole = sampling.sample(model, bayes, tmp_path / "whole")
    monkeypatch.setattr(sampling, "_MOVES_A_BLOCK", 70_000)
    monkeypatch.setattr(sampling, "_SECONDS_BETWEEN_CHECKPOINTS", -1)
    calls = iter(range(4))

    def interrupted(function, chains):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return map(function, chains)

    (tmp_path / "parts" / "posterior-stale").mkdir(parents=True)
    with pytest.raises(KeyboardInterrupt):
        sampling.sample(model, bayes, tmp_path / "parts", interrupted)
    (kept,) = (tmp_path / "parts").iterdir()
    (kept / "1.npz").write_bytes((kept / "1.npz").read_bytes()[:999])
    monkeypatch.setattr(logging.getLogger("popaccounts"), "propagate", True)
    with caplog.at_level(logging.INFO, "popaccounts"):
        resumed = sampling.sample(model, bayes, tmp_path / "parts", map)
    assert "resuming from sweep" in caplog.text
    for name, values in whole.draws.items():
        np.testing.assert_array_equal(resumed.draws[name], values)


def test_a_run_that_has_not_converged_says_so_and_is_not_published(country, tmp_path):
    study = shutil.copytree(country[0].study.folder, tmp_path / "study")
    edit(study / "study.toml", "draws = 200", 'draws = 50\nmax_sweeps = 100\nmoves = "paper"')
    loaded = load_study(study)
    workspace, stages = Workspace(loaded, study / "out", country[0].sexes), stages_of(loaded)
    named = r"R-hat \d.* after 100 sweeps\. Raise max_sweeps.* likely cause: moves = "
    with pytest.raises(CheckError, match=named):
        build_and_check(workspace, next(stage for stage in stages if stage.name == "posterior"))
    with pytest.raises(CheckError):
        publish(workspace, stages)
    assert list((workspace.out / "checkpoints").glob("*/0.npz"))


def all_age_study(folder, closing, error):
    stocks = f"year,region,count\n2000,A,1000\n2000,B,500\n2005,A,{closing}\n2005,B,540"
    return write_study(
        folder,
        source("population", stocks, error=error),
        source("births", "year,region,count\n2000,A,60\n2000,B,30", error=EXACT),
        source("deaths", "year,region,count\n2000,A,50\n2000,B,10", error=EXACT),
        source("net_migration", "year,region,count\n2000,A,-15\n2000,B,17", counts=MOVES),
        open_age=0,
        extra=QUICK,
    )


def test_exact_sources_settle_the_net_migration_of_an_account_with_no_age(tmp_path):
    workspace, _ = build(all_age_study(tmp_path, 990, EXACT))
    cells = pd.read_parquet(workspace.file("posterior", "posterior")).query(
        "series == 'net_migration'"
    )
    assert cells["lower"].tolist() == cells["upper"].tolist() == [-20, 20]


def test_exact_sources_that_contradict_each_other_are_refused_at_a_line(tmp_path):
    with pytest.raises(
        InputError, match=r"\d\.csv, line \d: no consistent account .* looser error"
    ):
        build(all_age_study(tmp_path, 995, EXACT))


def test_an_error_that_is_stated_too_small_gets_a_warning(tmp_path):
    workspace, _ = build(all_age_study(tmp_path, 1030, '{ model = "normal", sd = 1 }'))
    warnings = [n for n in workspace.store.stamp("posterior").notes if n["kind"] == "warning"]
    assert [note["source"] for note in warnings] == ["population", "net_migration"]


@pytest.mark.parametrize(
    ("keys", "extra", "message"),
    [
        ({"counts": '"migrants"', "age_at": '"end"'}, "", "counts migrants"),
        ({"error": '{ model = "poisson" }'}, "", "is a net flow"),
        ({"error": '{ model = "normal" }'}, "", "needs either sd"),
        ({"error": '{ model = "exact", p = 0.9 }'}, "", "p is not a key"),
        ({}, "horizon = 2012", "whole steps of 5"),
        ({}, "max_sweeps = 300", "at least warm_up"),
    ],
)
def test_unsuitable_settings_are_refused(tmp_path, keys, extra, message):
    net = source("net_migration", "year,region,count\n2000,A,1", **{"counts": MOVES, **keys})
    with pytest.raises(InputError, match=message):
        stages_of(load_study(write_study(tmp_path, stock(), net, extra=f"[bayes]\n{extra}")))


def test_numba_is_not_imported_until_sampling():
    code = "import sys, popaccounts.pipelines.planning.stages; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("open_age", [0, 10])
def test_births_are_estimated_by_the_regions_of_mother_and_child(tmp_path, open_age):
    pairs = {("A", "A"): 50, ("A", "B"): 9, ("B", "A"): 4, ("B", "B"): 30}
    rows = "\n".join(f"2000,{mother},{child},5-9,{n}" for (mother, child), n in pairs.items())
    study = write_study(
        tmp_path,
        stock(),
        source("births", "year,region,count\n2000,A,54\n2000,B,39", error=EXACT),
        source(
            "births",
            f"year,mother,region,age,count\n{rows}",
            name="by_mother",
            columns='{ origin = "mother" }',
            error='{ model = "normal", sd = 1 }',
        ),
        open_age=open_age,
        extra=QUICK,
    )
    workspace, _ = build(study)
    births = pd.read_parquet(workspace.file("posterior", "posterior")).query("series == 'births'")
    means = births.groupby(["region", "destination"])["mean"].sum()
    assert means.to_dict() == pytest.approx(pairs, abs=1)
    assert means.groupby("destination").sum().tolist() == pytest.approx([54, 39])


def test_the_draws_can_be_exported(country, tmp_path):
    country[2].export("posterior_draws", tmp_path / "draws.parquet", year=2020)
    found = np.stack(pd.read_parquet(tmp_path / "draws.parquet")["draws"])
    assert found.mean(axis=1) == pytest.approx(country[2].table("posterior", year=2020)["mean"])
    with pytest.raises(InputError, match="Export it as parquet"):
        country[2].export("posterior_draws", tmp_path / "draws.csv")


def test_a_release_with_a_posterior_is_rebuilt_draw_for_draw(tmp_path):
    study = all_age_study(tmp_path, 990, '{ model = "normal", sd = 5 }')
    results(study)
    assert "a rebuild gives the same tables" in verify(release(study, "first"))


def test_a_study_that_8cad07e_left_with_a_checkpoint_runs_to_the_draws_of_a_fresh_one(
    tmp_path, monkeypatch, caplog
):
    study = shutil.copytree(Path(__file__).parent / "stopped-by-8cad07e", tmp_path / "study")
    edit(study / "study.toml", "max_sweeps = 70", "")
    shutil.copytree(study / "checkpoints", study / "out" / "checkpoints")
    monkeypatch.setattr(logging.getLogger("popaccounts"), "propagate", True)
    with caplog.at_level(logging.INFO, "popaccounts"):
        workspace, _ = build(study)
    assert "the saved chains are of another version" in caplog.text
    assert not list((study / "out" / "checkpoints").iterdir())
    bayes = workspace.study.bayes
    fresh = sampling.sample(read_inputs(workspace, bayes).model, bayes, tmp_path / "fresh")
    drawn = np.stack(pd.read_parquet(workspace.file("posterior", "posterior_draws"))["draws"])
    np.testing.assert_array_equal(drawn, fresh.counts(slice(len(drawn))))
