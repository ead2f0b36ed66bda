import pytest


def test_stocks_have_no_span_and_take_the_year_that_they_open(read):
    rows = read("year,count\n31.12.1999,1\n2005,1\n", series="population")
    assert (rows.year, rows.years) == ([2000, 2005], [0, 0])


def test_an_offset_on_a_date_is_warned_of(read):
    rows = read("year,count\n1999-12-31,1\n", series="population", year_offset=1)
    assert rows.year == [2001] and rows.notes["dates"].kind == "warning"


def test_annual_rows_are_not_taken_for_whole_periods(read, refusal):
    text = "year,count\n2001,1\n2002,1\n"
    assert "interval = 1" in refusal(text)
    rows = read(text, interval=1, year_offset=-1)
    assert (rows.year, rows.years) == ([2000, 2001], [1, 1])


def test_the_age_in_births_is_the_mothers(read):
    rows = read("year,age,count\n2000,20-24,1\n", series="births")
    assert (rows.age_from, rows.mother_from, rows.mother_to) == ([None], [20], [25])
    assert rows.roles == ("year", "mother_age", "count")


def test_only_the_born_have_a_mothers_age(read, refusal):
    text = "year,age,mother_age,count\n2000,born,20-24,1\n2000,0-4,,1\n"
    assert read(text).mother_from == [20, None]
    assert "line 4" in refusal(text + "2000,5-9,20-24,1\n")
    assert "line 4" in refusal(text + "2000,born,,1\n")


def test_lower_bounds_are_read_as_groups_year_by_year_in_stocks(read):
    ages = {2000: (0, 5, "10+"), 2005: (0, 1, 2)}
    text = "".join(f"{year},{age},1\n" for year in ages for age in ages[year])
    rows = read("year,age,count\n" + text, series="population")
    assert rows.age_to == [5, 10, 125, 1, 2, 3] and "lower bounds" in rows.notes


def test_a_gap_in_a_stocks_ages_is_named(read):
    rows = read("year,age,count\n2000,0-4,1\n2000,10+,1\n", series="population")
    assert '"0-4" and "10+"' in rows.notes["age gap"].detail


def test_overlapping_groups_are_named_with_both_lines(refusal):
    message = refusal("year,age,count\n2000,0-5,1\n2000,5-9,1\n")
    assert 'line 3: the age "5-9" overlaps "0-5" (in.csv, line 2)' in message


def test_unknowns_are_null_and_regions_stay_as_written(read):
    rows = read(
        "year,region,sex,age,triangle,cohort,count\n"
        "2000,NA,F,0,TL,2000,1\n2000,UNKNOWN,unknown,Not stated,U,.,1\n"
    )
    assert (rows.region, rows.sex, rows.age_to) == (["NA", "unknown"], ["female", None], [1, None])
    assert (rows.triangle, rows.cohort) == (["lower", "upper"], [2000, None])


@pytest.mark.parametrize(
    ("role", "label", "message"),
    [("sex", "1", 'recode = { "sex" = { "1" ='), ("region", "", "is empty"), ("age", "130", "124")],
)
def test_a_bad_label_gets_its_line_and_a_remedy(refusal, role, label, message):
    found = refusal(f"year,{role},count\n2000,unknown,1\n2000,{label},1\n")
    assert found.startswith("in.csv, line 3") and message in found


def counts(*values):
    return "year;id;count\n" + "".join(f"2000;r{i};{value}\n" for i, value in enumerate(values))


def test_markers_are_missing_and_never_zero(read):
    assert read(counts("", "..", ":", "..C", "x", "-", "0")).count == [*[None] * 6, 0]


@pytest.mark.parametrize(
    "count", ["many", "NaN", "inf", "1e999", "1e10", "-1", "1,234", "1 23", "1_000", "1.234"]
)
def test_a_doubtful_count_is_refused(refusal, count):
    assert f'line 3: the count "{count}"' in refusal(counts("1", count))


def test_three_decimals_are_read_once_another_count_settles_the_point(read):
    assert read(counts("1.234", "0.125")).count == [1.234, 0.125]


def test_net_flows_may_be_negative(read):
    assert read(counts("-3", "−4"), series="net_migration", counts="moves").count == [-3, -4]


def test_uneven_lower_bounds_are_never_read_in_silence(read, refusal):
    text = "year,age,count\n2000,0,1\n2000,15,1\n2000,65,1\n"
    assert "step unevenly" in refusal(text, series="population")
    assert read(text).notes["lower bounds"].kind == "warning"
    assert read(text, step=1).notes["lower bounds"].kind == "warning"


def test_a_flow_may_change_from_lower_bounds_to_single_ages(read):
    text = "".join(f"2000,{age},1\n" for age in range(0, 25, 5)) + "2005,5,1\n2005,6,1\n"
    assert read("year,age,count\n" + text).age_to == [5, 10, 15, 20, 25, 6, 7]
