import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from popaccounts.data_contracts.labels.ages import AgeGroup, groups_from_lower_bounds, parse_age
from popaccounts.data_contracts.labels.categories import (
    is_region_total,
    is_sex_total,
    parse_sex,
    parse_triangle,
)
from popaccounts.data_contracts.labels.words import BORN, OPEN, LabelError
from popaccounts.data_contracts.labels.years import (
    parse_cohort,
    parse_period,
    parse_stock_year,
    span,
    standard_time,
)

quick = settings(max_examples=150, derandomize=True, deadline=None, database=None)


@pytest.mark.parametrize(
    ("label", "bounds"),
    [
        ("0", (0, 1)),
        ("100", (100, 101)),
        ("00–04", (0, 5)),
        ("5 to 9 years", (5, 10)),
        ("Aged 20 - 24", (20, 25)),
        ("90 +", (90, OPEN)),
        ("0+", (0, OPEN)),
        ("80 years and over", (80, OPEN)),
        ("Under 1 year", (0, 1)),
        ("<5", (0, 5)),
        ("Born", (BORN, 0)),
        ("Not stated", None),
    ],
)
def test_ages_are_read_by_value(label, bounds):
    assert parse_age(label) == bounds


@pytest.mark.parametrize(
    "label", ["", "125", "120-125", "999", "24-20", "-1", "2.5", "over 85", "6 months", "under 0"]
)
def test_doubtful_ages_are_refused(label):
    with pytest.raises(LabelError):
        parse_age(label)


@pytest.mark.parametrize("label", ["5-Sep", "Oct-14", "2024-05-09", "09/05/2024"])
def test_an_age_turned_into_a_date_is_named(label):
    with pytest.raises(LabelError, match="spreadsheet"):
        parse_age(label)


@quick
@given(
    st.integers(0, 100),
    st.integers(0, 24),
    st.sampled_from(["-", "–", "—", "−", " - ", " to "]),
    st.sampled_from(["", " years", " YEARS"]),
)
def test_any_spelling_of_a_range_gives_its_bounds(lower, more, dash, unit):
    assert parse_age(f"{lower:02}{dash}{lower + more}{unit}") == (lower, lower + more + 1)


@quick
@given(st.text(max_size=12) | st.text("0123456789-+/. <²٣", max_size=12))
def test_any_text_is_read_or_refused_by_name(label):
    for parse in (parse_sex, parse_triangle, parse_cohort, parse_period):
        with contextlib.suppress(LabelError):
            parse(label)
    with contextlib.suppress(LabelError):
        parse_stock_year(label, "01-01")
    with contextlib.suppress(LabelError):
        group = parse_age(label)
        assert group is None or BORN <= group.lower < group.upper <= OPEN


@pytest.mark.parametrize(
    ("ages", "step", "is_stock", "uppers"),
    [
        ([0, 5, 10], 5, False, [5, 10, 15]),
        ([0, 1, 5, 10], 5, False, [1, 5, 10, 15]),
        ([0, 10, 20], 5, True, [10, 20, 30]),
        ([0, 5, 10], 1, True, [5, 10, 15]),
        ([0, 5, 20], 5, False, [5, 10, 25]),
        ([15, 20, 25, 30, 35], 1, False, [20, 25, 30, 35, 40]),
        ([20, 25, 30], 1, False, []),
        ([0, 2, 4], 1, False, []),
        ([0, 1, 5, 7, 10], 5, False, []),
        ([0, 1, 2, 3], 5, True, []),
        ([20], 5, False, []),
    ],
)
def test_lower_bounds_are_told_from_sparse_single_ages(ages, step, is_stock, uppers):
    groups = groups_from_lower_bounds([AgeGroup(age, age + 1) for age in ages], step, is_stock)
    assert sorted(group.upper for group in groups.values()) == uppers


@quick
@given(st.sets(st.integers(0, 100)), st.integers(1, 100), st.sampled_from([1, 5]), st.booleans())
def test_neighbouring_ages_past_infancy_are_never_lower_bounds(ages, age, step, is_stock):
    groups = [AgeGroup(lower, lower + 1) for lower in ages | {age + 1, age + 2}]
    assert not groups_from_lower_bounds(groups, step, is_stock)


def test_sexes_are_read_in_their_usual_forms():
    assert {parse_sex(label) for label in ("F", "Females", "women", "GIRLS")} == {"female"}
    assert {parse_sex(label) for label in ("m", "Male", "Men", "boys")} == {"male"}
    assert parse_sex("Unknown") is None
    assert all(map(is_sex_total, ("Total", "Both sexes", "Persons")))


def test_places_that_only_sound_like_totals_are_places():
    assert all(map(is_region_total, ("Total", "All regions", "Total, New Zealand")))
    assert not any(map(is_region_total, ("All Saints", "Totnes", "Totalán", "T")))


@pytest.mark.parametrize(
    ("label", "reference", "year"),
    [
        ("2015", "06-30", 2015),
        ("2015-12-31", "01-01", 2016),
        ("31.12.2015", "01-01", 2016),
        ("12/31/2015", "01-01", 2016),
        ("1 January 2015", "01-01", 2015),
        ("01/07/2015", "06-30", 2015),
        ("2016-01-01", "12-31", 2015),
    ],
)
def test_a_dated_stock_gets_the_year_that_it_opens(label, reference, year):
    assert parse_stock_year(label, reference) == year


@pytest.mark.parametrize("label", ["2015-06-30", "2015-02-30", "2011-16", "0001-01-01"])
def test_a_stock_off_the_reference_date_is_refused(label):
    with pytest.raises(LabelError):
        parse_stock_year(label, "01-01")


@pytest.mark.parametrize(
    ("labels", "step", "years"),
    [
        (["1966-71"], 5, 5),
        (["1996–01"], 1, 5),
        (["2021/22"], 5, 1),
        (["2011"], 5, 5),
        (["2011-2015"], 5, 5),
        (["2011-15", "2016-20"], 1, 5),
        (["2011-15", "2015-19"], 5, 4),
    ],
)
def test_a_range_of_years_implies_its_span(labels, step, years):
    periods = [parse_period(label) for label in labels]
    assert span(periods[0], periods, step) == years


def test_a_cohort_is_its_first_birth_year_unless_open():
    assert [parse_cohort(label) for label in ("1950", "1950-54")] == [1950, 1950]
    assert {parse_cohort(label) for label in ("", ".", "-1910", "1910 or earlier")} == {None}


@pytest.mark.parametrize(
    ("meant", "labels"),
    [
        ("0", ["unter 1 Jahr", "-1 year", "In 1st year", "Y_LT1", "Moins d'un an", "0 år"]),
        ("7", ["7-Jährige", "Y7", "7 años", "7 anni", "7 jaar", "7 ára", "age_7"]),
        ("0-4", ["Y_LT5", "0 à 4 ans", "De 0 a 4 años", "0 bis unter 5 Jahre", "Y0T4", "-4"]),
        ("5-9", ["Y5-9", "5 tot 10 jaar", "5–9 år", "From 5 to 9 years", "5_9", "5-9 lat"]),
        ("90+", ["Y_GE90", "90 ans et plus", "90 Jahre und älter", "90 y más años", "90 -"]),
        ("90+", ["90 anni e più", "90 jaar of ouder", "90 år og derover", "90 years and older"]),
    ],
)
def test_ages_are_read_in_other_languages(meant, labels):
    assert [str(parse_age(label)) for label in labels] == [meant] * len(labels)


@pytest.mark.parametrize(("label", "meant"), [("5-Sep", "5-9"), ("Okt 14", "10-14")])
def test_the_group_behind_a_date_is_proposed(label, meant):
    with pytest.raises(LabelError) as caught:
        parse_age(label)
    assert caught.value.meant == meant


def test_sexes_and_totals_are_read_in_other_languages():
    assert {parse_sex(x) for x in ("Femmes", "weiblich", "Mujeres", "Kvinner")} == {"female"}
    assert {parse_sex(x) for x in ("Hommes", "männlich", "Mænd", "Mężczyźni")} == {"male"}
    assert all(map(is_sex_total, ("Insgesamt", "Ensemble", "I alt", "Ambos sexos", "Yhteensä")))


@pytest.mark.parametrize(
    ("label", "meant"),
    [
        ("2021 / 2022", "2021-2022"),
        ("31.12.2015", "2015-12-31"),
        ("1er juillet 2015", "2015-07-01"),
        ("1. Oktober 2015", "2015-10-01"),
        ("July 1, 2015", "2015-07-01"),
        ("2008K1", "2008Q1"),
        ("2020 (p)", "2020"),
    ],
)
def test_times_have_one_spelling(label, meant):
    assert standard_time(label) == meant
