"""Parts, other changes, special populations, census day, coverage and controls on stocks."""

import numpy as np
import pytest
from faults import failures
from numpy.testing import assert_allclose
from studies import build, harmonised, results, source, stock, write_study

from popaccounts.assets.storage.reader import read_stocks
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.study.file import load_study
from popaccounts.pipelines import explain

ALL_AGES = {"years": (2020, 2021), "step": 1, "open_age": 0}


def counts(series, a, b, year=2020, **keys):
    if "igration" in series:
        keys["counts"] = '"moves"'
    if "part" in keys:
        keys |= {"name": keys["part"], "part": f'"{keys["part"]}"'}
    return source(series, f"year,region,count\n{year},A,{a}\n{year},B,{b}", **keys)


def people(*dates):
    rows = [
        f"{2020 + n},{r},{c}" for n, own in enumerate(dates) for r, c in zip("AB", own, strict=True)
    ]
    return source("population", "\n".join(["year,region,count", *rows]))


FLOWS = (
    counts("births", 110, 60),
    counts("deaths", 100, 70),
    counts("immigration", 200, 80, part="Settlers"),
    counts("immigration", 30, 10, part="Returners"),
    counts("emigration", 80, 40),
    counts("net_immigration", 150, -50, part="Temporary"),
    counts("other_gain", 12, 0, part="Forces"),
    counts("other_loss", 2, 5, part="Struck off"),
)


def with_parts(folder, closing=(10320, 4985), extra=""):
    return write_study(folder, people((10000, 5000), closing), *FLOWS, extra=extra, **ALL_AGES)


def by_part(found, column="balanced"):
    return found.table("parts").groupby("part")[column].apply(list).to_dict()


@pytest.fixture(scope="module")
def office(tmp_path_factory):
    scenarios = '[[scenario]]\nname = "plain"\n[[scenario]]\nname = "forces"\nother = ["Forces"]'
    study = with_parts(tmp_path_factory.mktemp("office"), extra=scenarios)
    return study, results(study)


def test_parts_add_up_and_a_net_part_stays_net(office):
    components = office[1].table("components")
    assert components["residual"].tolist() == [0, 0]
    assert components["immigration"].tolist() == [230, 90]
    assert components["emigration"].tolist() == [80, 40]
    assert components["net_immigration"].tolist() == [300, 0]
    assert components["other"].tolist() == [10, -5]
    parts = by_part(office[1])
    assert parts["Temporary"] == [150, -50] and parts["Struck off"] == [2, 5]
    assert parts == by_part(office[1], "estimate")


def test_a_net_part_is_projected_and_other_changes_only_on_request(office):
    first = office[1].table("projected_components").query("year == 2021").set_index("scenario")
    assert first.loc["plain", "other"].tolist() == [0, 0]
    assert_allclose(first.loc["forces", "other"], [12, 0])
    notes = office[1].table("notes").query("step == 'other changes'")
    assert notes["people"].tolist() == [15, 7]
    assert_allclose(first.loc["plain", "net_immigration"], [300, 0], atol=3)


def test_each_part_is_explained_and_rounded(office):
    found = explain(office[0], year=2020, region="B")
    assert found["inputs"]["other"]["harmonised"] == -5
    assert found["inputs"]["net_immigration"]["harmonised"] == -50
    assert {part["part"]: part["balanced"] for part in found["parts"]}["Returners"] == 10
    exact = office[1].table("components")
    for options in ({"whole": True}, {"suppress_below": 2}):
        whole = office[1].table("components", **options)
        assert (whole[["net_immigration", "other"]] == exact[["net_immigration", "other"]]).all(
            axis=None
        )


def test_parts_that_do_not_add_up_fail_their_rule(office, tmp_path):
    fault = "UPDATE t SET balanced = balanced + 1 WHERE part = 'Forces'"
    assert "parts_add_up" in failures(build(office[0]), tmp_path, "parts", "parts", fault)


@pytest.mark.parametrize("part", ["Returners", "Temporary"])
def test_the_part_that_absorb_names_takes_the_error(tmp_path, part):
    study = with_parts(tmp_path, (10329, 4988), f'[balancing]\nabsorb = ["{part}"]')
    found = results(study)
    before = by_part(found, "estimate")
    moved = {name: sum(after) - sum(before[name]) for name, after in by_part(found).items()}
    assert moved == pytest.approx(dict.fromkeys(moved, 0) | {part: 12}, abs=1e-6)
    components = found.table("components")
    assert components["residual"].tolist() == [9, 3]
    assert_allclose(components["other"], [10, -5])


def test_sources_of_one_part_are_alternatives_and_a_mix_is_questioned(tmp_path):
    again = counts("immigration", 1, 1, part="Settlers") | {"name": "again"}
    sources = people((10000, 5000)), FLOWS[2], again, counts("immigration", 5, 5)
    found = harmonised(write_study(tmp_path, *sources, **ALL_AGES))
    assert found.total("migration") == 290
    assert {"parts", "unused"} <= set(found.notes.query("kind == 'warning'")["step"])


def test_a_part_that_stops_short_is_refused(tmp_path):
    rows = "year,region,count\n2020,A,5\n2021,A,5"
    whole = source("immigration", rows, counts='"moves"', part='"Whole"')
    frame = ALL_AGES | {"years": (2020, 2022)}
    with pytest.raises(InputError, match='no source of "Settlers" covers 2021'):
        harmonised(write_study(tmp_path, people((100, 50)), whole, FLOWS[2], **frame))


@pytest.mark.parametrize(
    ("keys", "extra", "message"),
    [
        ({"part": '"x"'}, "", "a stock has no parts"),
        ({"coverage": "96"}, "", "such as 0.96"),
        ({"roll": "true", "control": "true"}, "", "roll is for the counts"),
        ({}, '[balancing]\nabsorb = ["Setlers"]', 'Did you mean "Settlers"'),
        ({}, '[balancing]\nabsorb = ["Forces"]', "a part of other_gain"),
        ({}, '[balancing]\nabsorb = ["Temporary", "emigration"]', "Name it alone"),
        ({"columns": '{ nationality = "x" }'}, "", '"nationality" is no role'),
        ({}, 'attributes = ["sex"]', '"sex" is a role already'),
        ({}, 'attributes = ["marital status"]', "as in marital_status"),
    ],
)
def test_bad_keys_are_refused_at_their_line(tmp_path, keys, extra, message):
    study = write_study(tmp_path, people((1, 1)) | keys, *FLOWS, extra=extra, **ALL_AGES)
    with pytest.raises(InputError, match=message) as error:
        load_study(study)
    assert error.value.line


def test_a_change_of_territory_is_no_residual_and_no_exposure(tmp_path):
    dates = {"1958": (1000, 50000), "1959-": (0, 50500), "1959+": (100, 60600), "1960": (0, 60200)}
    rows = [
        f"{d},{a},{c}" for d, own in dates.items() for a, c in zip(("0", "1+"), own, strict=True)
    ]
    stocks = source("population", "\n".join(["year,age,count", *rows]))
    deaths = source("deaths", "year,age,count\n1958,1+,500\n1959,1+,500", age_at='"start"')
    found = results(write_study(tmp_path, stocks, deaths, years=(1958, 1960), step=1, open_age=1))
    years = found.table("components").groupby("year")[["other", "residual", "closing"]].sum()
    assert_allclose(years, [[10200, 0, 60700], [0, 0, 60200]], atol=1e-6)
    lived = found.table("rates").query("year == 1958 and event == 'deaths'")["exposure"].sum()
    assert lived == pytest.approx(50750, rel=0.005)


def test_a_special_population_keeps_its_ages(tmp_path):
    special = source("special_population", "year,region,age,count\n2000,A,5-9,400")
    stocks = stock(ages=("0-4", "5-9", "10-14", "15+"))
    extra = '[[scenario]]\nname = "s"\nhorizon = 2010'
    found = results(write_study(tmp_path, stocks, special, open_age=15, extra=extra))
    later = found.table("population").query("year == 2005")
    assert later.query("region == 'A'")["count"].tolist() == [0, 1400, 600, 2000]
    assert later.query("region == 'B'")["count"].tolist() == [0, 1000, 1000, 2000]
    projected = found.table("projection").query("year == 2010 and region == 'A'")
    assert_allclose(projected["count"], [0, 400, 1000, 2600], atol=1e-6)


def test_a_special_population_beyond_the_stock_is_refused(tmp_path):
    special = source("special_population", "year,region,age,count\n2000,B,0-4,9\n2000,A,5-9,4000")
    with pytest.raises(InputError, match=r"2\.csv, line 3.*must include it"):
        harmonised(write_study(tmp_path, stock(), special))


def census(folder, day, **keys):
    stocks = source("population", f"year,count\n{day},10000", **keys)
    births = source("births", "year,count\n2021,100")
    extra = 'reference_date = "06-30"'
    return write_study(folder, stocks, births, years=(2021, 2022), step=1, open_age=0, extra=extra)


@pytest.mark.parametrize(("day", "days"), [("21 March 2021", 101), ("2021-11-01", -124)])
def test_a_count_is_rolled_by_that_part_of_the_flows(tmp_path, day, days):
    found = harmonised(census(tmp_path, day, roll="true"))
    assert found.total("stock", year=2021) == pytest.approx(10000 + 100 * days / 365)


def test_without_roll_the_key_is_proposed(tmp_path):
    with pytest.raises(InputError, match="Add roll = true"):
        harmonised(census(tmp_path, "21 March 2021"))
    workspace, _ = build(census(tmp_path, "2021-06-30,9000\n2022-03-21"), until="source_population")
    notes = workspace.store.stamp("source_population").notes
    assert any(note["kind"] == "warning" and "roll = true" in note["detail"] for note in notes)
    notes = harmonised(write_study(tmp_path, stock(years=(2000, 2004)))).notes
    assert "to 2005-01-01" in notes.query("kind == 'warning' and step == 'dates'")["detail"].item()


def test_a_rolled_count_is_aged(tmp_path):
    rows = [f"1999-01-01,{age},{100 + age}" for age in range(10)] + ["1999-01-01,10+,200"]
    stocks = source("population", "\n".join(["year,age,count", *rows]), roll="true")
    found = harmonised(write_study(tmp_path, stocks))
    aged = [found.total("stock", age=age) for age in ("0-4", "5-9", "10+")]
    assert_allclose(aged, [510 - 104, 535 + 104 - 109, 200 + 109], rtol=1e-3)


def covered(folder, table):
    study = write_study(folder, stock(coverage='"pes.csv"'))
    (study / "pes.csv").write_text(table)
    return study


def test_coverage_divides_the_counts(tmp_path):
    assert harmonised(write_study(tmp_path, stock(coverage=0.8))).total("stock") == 7500
    study = covered(tmp_path, "region,age,coverage\nA,0-9,0.8\nA,10+,1.25\nB,10+,0.5\n")
    found = harmonised(study)
    assert [found.total("stock", region=r) for r in "AB"] == [3300, 4000]
    assert found.people("coverage", "warning") == 2000
    assert "pes.csv" in results(study)._edition.manifest["settings"]
    [line] = explain(study, year=2000, region="A", age=5)["inputs"]["opening"]["lines"]
    assert (line["value"], line["weight"], line["steps"]) == (1000, 1.25, ["coverage"])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("region,coverage\nA,0.9\nB,96\n", "line 3.*the coverage is 96"),
        ("region,coverage\nA,0.9\nC,0.8\n", 'line 3.*"C" is not a region'),
        ("region,coverage\nA,0.9\nA,0.8\n", "line 3.*has a coverage already"),
        ("sex,coverage\nmale,0.9\nfemale,0.8\n", "is by sex, which the source"),
    ],
)
def test_a_bad_file_of_coverage_is_refused(tmp_path, table, message):
    with pytest.raises(InputError, match=f"pes.csv.*{message}"):
        harmonised(covered(tmp_path, table))


def national(rows):
    return source("population", rows, name="nation", control="true")


def test_regions_that_are_rolled_forward_meet_the_nations_stock(tmp_path):
    births = source("births", "year,region,count\n2020,A,100\n2020,B,300\n2021,A,125\n2021,B,375")
    sources = people((10000, 30000)), births, national("year,count\n2021,41000\n2022,41915")
    built = build(write_study(tmp_path / "study", *sources, **ALL_AGES | {"years": (2020, 2022)}))
    found = results(tmp_path / "study")
    expected = [10000, 30000, 10250, 30750, 10375 * 1.01, 31125 * 1.01]
    assert_allclose(found.table("population")["count"], expected)
    assert_allclose(found.table("components")["other"], [150, 450, 103.75, 311.25])
    fault = "UPDATE t SET count = count + 1 WHERE year = 2021"
    assert "controls_met" in failures(built, tmp_path, "population", "population", fault)


@pytest.mark.parametrize("counted", [(2000,), (2000, 2010), (2010,)])
def test_a_control_by_age_holds_after_between_and_before_counts(tmp_path, counted):
    moves = "year,origin,destination,age,count\n2000,A,B,5-9,50\n2005,B,A,5-9,30"
    sources = (
        stock(years=counted),
        source("births", "year,region,count\n2000,A,900\n2000,B,1100\n2005,A,900\n2005,B,1100"),
        source("deaths", "year,region,age,count\n2000,A,5-9,90\n2005,B,10+,500", age_at='"start"'),
        source("migration", moves, counts='"migrants"', age_at='"start"'),
        national("year,age,count\n2005,0-4,2100\n2005,5+,5000"),
    )
    workspace, _ = build(write_study(tmp_path, *sources, years=(2000, 2010)), until="population")
    stocks = read_stocks(workspace.file("population", "population"), workspace.axes)[1, 0]
    assert_allclose(np.add.reduceat(stocks.sum(axis=1), [0, 1]), [2100, 5000], atol=1e-5)


def test_a_control_that_cuts_an_age_group_is_refused(tmp_path):
    control = national("year,age,count\n2005,0-6,2100\n2005,7+,5000")
    with pytest.raises(InputError, match=r"2\.csv, line 2.*cut across"):
        harmonised(write_study(tmp_path, stock(), control))
