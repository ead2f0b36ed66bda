"""Years, second sources and controls."""

import pytest
from studies import harmonised, source, stock, write_study

from popaccounts.pipelines import InputError

approx = pytest.approx
START = {"age_at": '"start"'}


def deaths(rows, header="year,region,age,count", **keys):
    return source("deaths", f"{header}\n{rows}", **START, **keys)


def test_a_period_that_no_source_covers_is_refused(tmp_path):
    census = source(
        "migration",
        "year,origin,destination,age,count\n2000,A,B,0-4,5",
        counts='"migrants"',
        **START,
    )
    with pytest.raises(
        InputError, match="no source of migration between regions covers the period 2005-2010"
    ):
        harmonised(write_study(tmp_path, stock(), census, years=(2000, 2010)))


def test_a_missing_year_of_annual_rows_is_refused(tmp_path):
    annual = deaths("\n".join(f"{year},A,5,1" for year in (2000, 2001, 2003, 2004)), interval=1)
    with pytest.raises(
        InputError, match="no source of deaths covers 2002, in the period 2000-2005"
    ):
        harmonised(write_study(tmp_path, stock(), annual))


def test_rows_of_other_years_are_left_out_and_counted(tmp_path):
    sources = stock(years=(2000, 2002)), deaths("1995,Gone,0-4,7\n2000,A,0-4,1")
    found = harmonised(write_study(tmp_path, *sources))
    assert (found.total("deaths"), found.people("years", "left_out")) == (1, 6007)


def test_a_row_longer_than_a_period_is_spread_over_its_years(tmp_path):
    births = source("births", "year,region,count\n1998,A,100", interval=10)
    found = harmonised(write_study(tmp_path, stock(ages=["0+"]), births, open_age=0))
    assert found.total("births") == approx(50)


def test_the_first_source_is_used_and_the_next_covers_other_years_and_regions(tmp_path):
    first, second = (
        deaths("2000,A,0-4,1"),
        deaths("2000,A,0-4,50\n2000,B,0-4,9\n2005,A,0-4,2", name="next"),
    )
    found = harmonised(write_study(tmp_path, stock(), first, second, years=(2000, 2010)))
    assert (found.total("deaths", year=2000), found.total("deaths", year=2005)) == (10, 2)
    assert found.people("second source", "left_out") == 50


@pytest.mark.parametrize(
    ("first", "keys", "second", "filled"),
    [
        ("2000,A,0-4,1\n2000,B,0-4,..", {}, "2000,A,0-4,50\n2000,B,0-4,9", 9),
        ("2000,A,0-4,1", {"absent": '"missing"'}, "2000,A,0-4,50\n2000,B,0-4,9", 9),
        ("2000,A,0-4,1\n2000,B,0-4,..", {}, "2000,A,0-4,50", 0),
        ("2000,A,0-4,1\n2000,B,0-4,..", {}, "2000,B,0,4\n2000,B,1-4,5\n2000,B,5-9,7", 9),
        ("2000,A,0-4,1\n2000,B,0-4,..\n2000,B,5-9,3", {}, "2000,B,0-9,12", 9),
    ],
    ids=["marker", "no row", "no row in the second", "finer", "wider"],
)
def test_the_next_source_fills_missing_cells(tmp_path, first, keys, second, filled):
    found = harmonised(
        write_study(tmp_path, stock(), deaths(first, **keys), deaths(second, name="next"))
    )
    assert found.total("deaths", origin="A") == 1
    assert found.total("deaths", origin="B", age="0-4") == filled


@pytest.mark.parametrize(
    ("rows", "keys", "place"),
    [
        ("2000,A,0-4,1\n2000,B,0-4,..", {}, "2.csv, line 3"),
        ("2000,A,0-4,1", {"absent": '"missing"'}, "2.csv"),
    ],
)
def test_a_missing_cell_that_nothing_fills_is_refused(tmp_path, rows, keys, place):
    with pytest.raises(InputError, match=f"{place}: the count for 2000, B, age 0-4 is missing"):
        harmonised(write_study(tmp_path, stock(), deaths(rows, **keys)))


def test_counts_are_scaled_to_every_control(tmp_path):
    fine = deaths("2000,A,0-4,10\n2000,A,5-9,10\n2000,B,0-4,10\n2000,B,5-9,10")
    by_age = deaths("2000,0-4,20\n2000,5-9,60", "year,age,count", name="ages", control="true")
    by_region = deaths("2000,A,32\n2000,B,48", "year,region,count", name="regions", control="true")
    found = harmonised(write_study(tmp_path, stock(), fine, by_age, by_region))
    assert found.events["count"].tolist() == approx([8, 12, 24, 36])
    assert found.people("control") > 0


def test_stocks_are_scaled_to_a_national_total(tmp_path):
    total = source("population", "year,count\n2000,6600", name="national", control="true")
    assert harmonised(write_study(tmp_path, stock(), total)).stocks["count"].tolist() == approx(
        [1100] * 6
    )


@pytest.mark.parametrize(
    ("control", "message"),
    [
        ("2000,0-4,20\n2000,5-9,60", "line 3: this total is 60, but no other"),
        ("2000,0,20", "cuts through"),
    ],
)
def test_a_control_that_cannot_be_met_is_refused(tmp_path, control, message):
    total = deaths(control, "year,age,count", name="total", control="true")
    with pytest.raises(InputError, match=message):
        harmonised(write_study(tmp_path, stock(), deaths("2000,A,0-4,10"), total))


def test_controls_that_disagree_are_refused_with_both_totals(tmp_path):
    one, other = (
        deaths(f"2000,{n}", "year,count", name=f"c{n}", control="true") for n in (100, 101)
    )
    with pytest.raises(InputError, match=r"100 .* 101"):
        harmonised(write_study(tmp_path, stock(), deaths("2000,A,0-4,10"), one, other))
