import numpy as np
import pandas as pd
import pytest
from studies import harmonised, source, stock, write_study

from popaccounts.pipelines import InputError, simulate

approx = pytest.approx


def deaths_of(tmp_path, rows, **keys):
    found = harmonised(write_study(tmp_path, stock(["A"]), source("deaths", rows, **keys)))
    return {age: found.total("deaths", age=age) for age in ("born", "0-4", "5-9", "10+")}


@pytest.mark.parametrize(
    ("rows", "keys"),
    [
        ("year,age,count\n2000,born,1\n2000,0-4,2\n2000,5-9,3\n2000,10+,4", {"age_at": '"start"'}),
        ("year,age,count\n2000,0-4,1\n2000,5-9,2\n2000,10-14,3\n2000,15+,4", {"age_at": '"end"'}),
        (
            "year,age,triangle,count\n2000,0-4,lower,1\n2000,0-4,upper,1\n2000,5-9,lower,1\n"
            "2000,5-9,upper,2\n2000,10+,lower,1\n2000,10+,upper,4",
            {},
        ),
        ("year,cohort,count\n2000,2000,1\n2000,1995,2\n2000,1990,3\n2000,1985,1\n2000,1950,3", {}),
        (
            "year,age,triangle,count\n2000,12,upper,4\n2001,0,upper,1\n2002,2,upper,2\n"
            "2003,8,upper,2\n2004,14,lower,1",
            {"interval": 1},
        ),
    ],
    ids=["start", "end", "triangle", "cohort", "annual triangles"],
)
def test_rows_that_name_their_cohort_are_placed_exactly(tmp_path, rows, keys):
    assert deaths_of(tmp_path, rows, **keys) == {"born": 1, "0-4": 2, "5-9": 3, "10+": 4}


def test_annual_rows_go_to_the_younger_cohort_as_the_period_passes(tmp_path):
    def lower_share(year):
        rows = [f"{y},5-9,{100 * (y == year)}" for y in range(2000, 2005)]
        moves = source(
            "emigration", "\n".join(["year,age,count", *rows]), interval=1, counts='"moves"'
        )
        opening = stock(["A"], years=(2000, 2005))
        return harmonised(write_study(tmp_path / str(year), opening, moves)).total(
            "migration", age="0-4"
        )

    assert (lower_share(2000), lower_share(2004)) == (approx(10, abs=0.5), approx(90, abs=0.5))


def test_a_triangle_in_groups_wider_than_its_years_is_refused(tmp_path):
    rows = "year,age,triangle,count\n" + "\n".join(f"{y},0-4,lower,1" for y in range(2000, 2005))
    with pytest.raises(InputError, match=r"2\.csv, line 2: a triangle needs"):
        deaths_of(tmp_path, rows, interval=1)


def test_a_cohort_that_cannot_be_of_its_age_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 3: nobody of this cohort is of this age"):
        deaths_of(tmp_path, "year,age,cohort,count\n2000,0-4,1995,1\n2000,0-4,1980,1")


def test_the_split_gives_no_cohort_more_deaths_than_people(tmp_path):
    opening = source("population", "year,age,count\n2000,0-4,50\n2000,5-9,100\n2000,10+,3")
    deaths = source("deaths", "year,age,count\n2000,10+,95")
    found = harmonised(write_study(tmp_path, opening, deaths))
    assert found.total("deaths") == approx(95)
    assert found.total("deaths", age="10+") <= 3 + 1e-9


def test_unknown_age_sex_and_region_are_spread_pro_rata(tmp_path):
    rows = [f"2000,{r},{s},{a},100" for r in "AB" for s in "FM" for a in ("0-4", "5-9", "10+")]
    opening = source("population", "\n".join(["year,region,sex,age,count", *rows]))
    known = "year,region,sex,age,count\n2000,A,F,0-4,1\n2000,A,F,5-9,3\n"
    known += "2000,B,F,0-4,4\n2000,B,M,0-4,12\n"
    unknown = "2000,A,F,unknown,8\n2000,B,unknown,0-4,4\n2000,unknown,M,0-4,5"
    found = harmonised(
        write_study(tmp_path, opening, source("deaths", known + unknown, age_at='"start"'))
    )
    assert found.total("deaths", origin="A", age="5-9") == approx(9)
    assert found.total("deaths", origin="B", sex="female") == approx(5)
    assert found.total("deaths", origin="B", sex="male") == approx(20)
    assert found.people("unknowns") == approx(17)


def test_births_with_no_sex_or_mothers_age_get_both(tmp_path):
    ages = [f"{a}-{a + 4}" for a in range(0, 60, 5)] + ["60+"]
    rows = [f"2000,{sex},{age},1000" for sex in "FM" for age in ages]
    opening = source("population", "\n".join(["year,sex,age,count", *rows]))
    found = harmonised(
        write_study(tmp_path, opening, source("births", "year,count\n2000,410"), open_age=60)
    )
    assert found.total("births", sex="male") == approx(210)
    by_mother = found.events.groupby("mother_age")["count"].sum()
    assert by_mother.idxmax() in ("20-24", "25-29")
    assert set(by_mother.index) <= {f"{a}-{a + 4}" for a in range(10, 50, 5)}


def test_stocks_to_65_and_deaths_to_80_reach_the_frames_open_age(tmp_path):
    country = simulate(tmp_path / "country", regions=1, years=5, open_age=90, stocks="opening")
    for name, oldest in (("population", 65), ("deaths", 80)):
        table = pd.read_csv(country / f"{name}.csv")
        table.loc[table["age"].str.extract(r"(\d+)")[0].astype(int) >= oldest, "age"] = f"{oldest}+"
        table.groupby(list(table.columns[:-1])).sum().to_csv(country / f"{name}.csv")
    found = harmonised(country)
    truth = (
        pd.read_csv(country / "truth/population.csv")
        .query("year == 2000")
        .groupby("age")["count"]
        .sum()
    )
    old = ["65-69", "70-74", "75-79", "80-84", "85-89", "90+"]
    estimate = np.array([found.total("stock", age=age) for age in old])
    assert estimate.sum() == approx(truth[old].sum())
    assert np.abs(estimate - truth[old]).sum() < 0.1 * estimate.sum()
    said = found.notes[found.notes["detail"].str.contains("open age group")]
    assert {"population", "deaths"} <= set(said["source"])


@pytest.mark.parametrize(("step", "width"), [(5, 10), (1, 5)])
def test_wide_stock_groups_are_graduated_better_than_evenly(tmp_path, step, width):
    country = simulate(
        tmp_path / "country", regions=1, years=5, step=step, open_age=90, age_width=width, uneven=0
    )
    found = harmonised(country).stocks.query("year == 2000").groupby("age")["count"].sum()
    truth = pd.read_csv(country / "truth/population.csv", dtype={"age": str}).query("year == 2000")
    truth = truth.groupby("age", sort=False)["count"].sum().drop("90+")
    estimate, groups = found[truth.index].to_numpy(), truth.to_numpy().reshape(-1, width // step)
    assert estimate.reshape(groups.shape).sum(axis=1) == approx(groups.sum(axis=1))
    evenly = np.repeat(groups.mean(axis=1), width // step)
    assert np.abs(estimate - truth).sum() < np.abs(evenly - truth).sum()


def test_a_gap_in_a_stocks_ages_is_named(tmp_path):
    with pytest.raises(InputError, match="line 3: no stock has rows for age 5-9"):
        harmonised(write_study(tmp_path, stock(["A"], ages=("0-4", "10+"))))


def test_a_stock_that_stops_short_of_the_open_age_is_refused(tmp_path):
    with pytest.raises(InputError, match=r'ends at 9.*recode it to "5\+"'):
        harmonised(write_study(tmp_path, stock(["A"], ages=("0-4", "5-9"))))


def test_deaths_with_no_age_are_spread_only_when_asked(tmp_path):
    with pytest.raises(InputError, match=r'has no age.*constants = \{ age = "unknown" \}'):
        deaths_of(tmp_path, "year,count\n2000,10")
    spread = deaths_of(tmp_path, "year,count\n2000,10", constants='{ age = "unknown" }')
    assert sum(spread.values()) == approx(10)
