"""A simulated study's truth balances, and its sources agree with that truth."""

import subprocess
import sys
from functools import cache

import pandas as pd
import pytest
from click.testing import CliRunner

from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.study.file import load_study
from popaccounts.pipelines.commands.simulate import simulate as command
from popaccounts.pipelines.simulation import simulate

CELL = ["year", "sex", "age", "region"]
PAIR = ["year", "sex", "age", "origin", "destination"]
WRITINGS = [
    {"age_at": "triangle", "age_width": 1, "interval": 1, "stocks": "ends"},
    {"age_at": "cohort", "age_width": 10, "migration": "totals", "unrecorded_emigrants": 0.1},
    {"age_at": "end", "migration": "net", "stocks": "closing"},
    {"counts": "migrants", "migrant_years": 1, "infant_migrants": False, "stocks": "opening"},
    {"counts": "migrants", "migration": "none"},
]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    @cache
    def write(**options):
        return simulate(tmp_path_factory.mktemp("study"), **{"people": 30_000, **options})

    return write


def read(folder, name):
    return pd.read_csv(folder / f"{name}.csv", dtype={"age": str, "mother_age": str})


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.*")}


def summed(rows, keys, value="count"):
    sums = rows.groupby(keys)[value].sum()
    return sums[sums != 0].to_dict()


def lower_age(labels):
    return labels.replace("born", "-5").str.extract(r"(-?\d+)")[0].astype(int)


def five_year_label(age):
    return age.map(
        lambda a: "born" if a < 0 else "85+" if a >= 85 else f"{a - a % 5}-{a // 5 * 5 + 4}"
    )


def at_end(rows):
    return rows.assign(age=five_year_label(lower_age(rows.age) + 5))


@pytest.mark.parametrize(
    "options",
    [{}, {"step": 1, "years": 3, "open_age": 100}, {"regions": 1}, {"open_age": 0}, {"people": 3}],
    ids=str,
)
def test_the_truth_balances_in_every_cell(study, options):
    rows = read(study(**options), "truth/components")
    gains = rows.births + rows.in_migration + rows.immigration
    losses = rows.deaths + rows.out_migration + rows.emigration
    assert (rows.opening + gains - losses).equals(rows.closing)
    assert rows.select_dtypes("number").min().min() >= 0
    assert rows[rows.year == 2000].opening.sum() == options.get("people", 30_000)


def test_true_components_open_and_close_on_the_true_population(study):
    rows, people = read(study(), "truth/components"), read(study(), "truth/population")
    assert summed(rows, CELL, "opening") == summed(people[people.year < 2010], CELL)
    closing = at_end(rows).assign(year=rows.year + 5)
    assert summed(closing, CELL, "closing") == summed(people[people.year > 2000], CELL)


def test_true_moves_sum_to_the_components(study):
    rows, moves = read(study(), "truth/components"), read(study(), "truth/moves")
    arrives, leaves = moves.origin == "Abroad", moves.destination == "Abroad"
    for series, chosen, end in [
        ("in_migration", ~arrives & ~leaves, "destination"),
        ("out_migration", ~arrives & ~leaves, "origin"),
        ("immigration", arrives, "destination"),
        ("emigration", leaves, "origin"),
    ]:
        assert summed(moves[chosen], [*CELL[:3], end]) == summed(rows, CELL, series)


def test_true_migrants_leave_a_transition_account_that_closes(study):
    rows = read(study(), "truth/components").set_index(CELL)
    migrants = read(study(), "truth/migrants")
    arrived, left = (
        migrants.groupby([*CELL[:3], end])["count"].sum().reindex(rows.index, fill_value=0)
        for end in ("destination", "origin")
    )
    stayers = rows.closing - arrived
    died = rows.opening + rows.births - stayers - left
    assert stayers.min() >= 0 and died.min() >= 0
    assert (migrants.origin != migrants.destination).all()
    # Deaths by origin and by place differ only through the few who cross the border and then die.
    assert (died - rows.deaths).abs().sum() > 0
    assert died.sum() == pytest.approx(rows.deaths.sum(), rel=0.01)


@pytest.mark.parametrize("options", WRITINGS, ids=str)
def test_every_way_of_writing_is_a_valid_study_of_the_same_country(study, options):
    folder = study(**options)
    loaded = load_study(folder)
    assert loaded.kind == ("transition" if "counts" in options else "movement")
    assert {source.file[0] for source in loaded.sources} == {f.name for f in folder.glob("*.csv")}
    assert contents(folder / "truth") == contents(study() / "truth")


def test_the_frame_and_the_span_do_not_change_the_country(study):
    single = read(study(step=1, years=5, open_age=100), "truth/population").query("year == 2005")
    single["age"] = five_year_label(lower_age(single.age))
    assert summed(single, CELL) == summed(read(study(), "population").query("year == 2005"), CELL)


def test_the_same_seed_gives_the_same_bytes(study, tmp_path):
    assert contents(simulate(tmp_path, people=30_000)) == contents(study())
    assert contents(study(seed=2) / "truth") != contents(study() / "truth")


def test_stocks_have_every_cell_on_the_chosen_dates(study):
    people = read(study(people=3, stocks="ends", age_width=10), "population")
    assert people.groupby("year").size().to_dict() == {2000: 80, 2010: 80}
    assert people.age.unique()[-3:].tolist() == ["70-79", "80-84", "85+"]


@pytest.mark.parametrize(
    ("options", "age_at_start"),
    [
        ({"age_at": "start"}, lambda rows: lower_age(rows.age)),
        ({"age_at": "triangle"}, lambda rows: lower_age(rows.age) - 5 * (rows.triangle == "lower")),
        (
            WRITINGS[0],
            lambda rows: lower_age(rows.age) - (rows.triangle == "lower") - rows.year % 5,
        ),
        ({"age_at": "cohort", "age_width": 10}, lambda rows: rows.year - 1 - rows.cohort),
    ],
    ids=["start", "triangle", "annual triangle", "cohort"],
)
def test_exact_ages_place_every_event_in_its_true_cohort(study, options, age_at_start):
    folder = study(**options, open_age=120)

    def placed(name):
        rows = read(folder, name)
        return rows.assign(age=five_year_label(age_at_start(rows)), year=rows.year // 5 * 5)

    truth, moves = read(study(), "truth/components"), read(study(), "truth/moves")
    for series in ("deaths", "immigration", "emigration"):
        assert summed(placed(series), CELL) == summed(truth, CELL, series)
    internal = moves.query("origin != 'Abroad' and destination != 'Abroad'")
    assert summed(placed("migration"), PAIR) == summed(internal, PAIR)


def test_age_at_the_event_is_the_sum_of_two_triangles(study):
    for series, age in [("deaths", "age"), ("births", "mother_age")]:
        keys = ["year", "sex", age, "region"]
        triangles = read(study(age_at="triangle"), series)
        assert summed(read(study(), series), keys) == summed(triangles, keys)


def test_births_totals_and_net_migration_agree_with_the_truth(study):
    truth, keys = read(study(), "truth/components"), ["year", "sex", "region"]
    assert summed(read(study(), "births"), keys) == summed(truth, keys, "births")
    truth["net_migration"] = truth.in_migration - truth.out_migration
    truth["net_immigration"] = truth.immigration - truth.emigration
    for series in ("net_migration", "net_immigration"):
        assert summed(read(study(**WRITINGS[2]), series), CELL) == summed(
            at_end(truth), CELL, series
        )
    for series in ("in_migration", "out_migration"):
        assert summed(read(study(**WRITINGS[1]), series), keys) == summed(truth, keys, series)


def test_a_census_counts_the_true_migrants(study):
    truth = read(study(), "truth/migrants")
    assert read(study(counts="migrants", age_at="start"), "migration").equals(truth)
    assert summed(read(study(counts="migrants"), "migration"), PAIR) == summed(at_end(truth), PAIR)
    adults = read(study(counts="migrants", infant_migrants=False), "migration")
    assert summed(adults, PAIR) == summed(at_end(truth[truth.age != "born"]), PAIR)


def test_one_year_migrants_are_those_of_each_periods_last_year(study):
    folder = study(counts="migrants", migrant_years=1, age_at="start", age_width=1)
    annual = read(study(step=1), "truth/migrants").query("year in (2004, 2009)")
    assert summed(read(folder, "migration"), PAIR) == summed(annual, PAIR)
    assert load_study(folder).sources[-1].interval == 1


def test_unrecorded_emigrants_are_missing_from_the_source_alone(study):
    folder = study(**WRITINGS[1])
    recorded = read(folder, "emigration")["count"].sum()
    true = read(folder, "truth/components").emigration.sum()
    assert recorded / true == pytest.approx(0.9, abs=0.03)


def test_a_year_with_no_events_still_has_a_row(study):
    folder = study(people=1, interval=1, age_at="cohort")
    for series in ("births", "deaths", "migration", "immigration", "emigration"):
        assert set(read(folder, series).year) == set(range(2000, 2010))


def test_a_folder_that_holds_files_is_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="already holds files"):
        simulate(tmp_path)
    with pytest.raises(InputError, match="cannot be written"):
        simulate(tmp_path / "notes.txt")
    assert list(contents(tmp_path).values()) == [b"mine"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--regions 0", "regions cannot be 0"),
        ("--years 7", "multiple of the step, 5"),
        ("--interval 3", "divides the 10 years"),
        ("--uneven nan", "from 0 to 1"),
        ("--age-at triangle --interval 1", "no triangles"),
        ("--migrant-years 1", "for a census"),
        ("--no-infant-migrants", "for a census"),
        ("--regions 35000", "Set destinations"),
    ],
)
def test_bad_options_get_one_message_and_write_nothing(tmp_path, flags, message):
    result = CliRunner().invoke(command, [str(tmp_path / "study"), *flags.split()])
    assert result.exit_code == 2
    assert message in result.stderr and result.stderr.count("\n") == 1
    assert not any(tmp_path.iterdir())


def test_the_command_has_the_functions_options_and_defaults(study, tmp_path):
    defaults = command.make_context("simulate", ["folder"]).params
    assert defaults == {"study": "folder", **simulate.__kwdefaults__}
    assert CliRunner().invoke(command, [str(tmp_path), "--people", "30000"]).exit_code == 0
    assert contents(tmp_path) == contents(study())


def test_the_command_loads_without_the_numerical_libraries():
    code = f"import sys, {command.callback.__module__}; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
