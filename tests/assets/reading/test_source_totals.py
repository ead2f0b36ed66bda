from itertools import product

import pytest


def by_sex(female, male, total):
    return f"year,sex,count\n2000,F,{female}\n2000,M,{male}\n2000,Total,{total}\n"


def test_totals_on_every_dimension_at_once_are_set_aside(read):
    dimensions = [
        {"1,A": 1, "2,B": 7, "0,All regions": 8},
        {"F": 2, "M": 11, "Persons": 13},
        {"0-4": 1, "5-9": 3, "0-9": 4, "10+": 13, "All ages": 17},
        {"x": 1, "y": 1, "All causes": 2},
    ]
    text = "year,code,region,sex,age,cause,count\n"
    for (a, i), (b, j), (c, k), (d, m) in product(*(labels.items() for labels in dimensions)):
        text += f"2000,{a},{b},{c},{d},{i * j * k * m}\n"
    rows = read(text)
    assert (len(rows.count), sum(rows.count)) == (24, 8 * 13 * 17 * 2)
    assert rows.notes["totals"].kind == "left_out"


def test_a_grand_total_alone_is_checked_against_the_finest_rows(read, refusal):
    text = "year,sex,age,count\n2000,F,0-4,11\n2005,M,5+,20\nTotal,Total,Total,"
    assert read(text + "31\n").count == [11, 20]
    assert "line 4" in refusal(text + "41\n")


def test_a_total_within_a_compound_key_is_a_subtotal(read):
    text = "year,state,county,count\n2000,A,1,4\n2000,A,2,7\n2000,A,Total,11\n2000,B,1,2\n"
    assert read(text, columns={"region": ["state", "county"]}).region == ["A-1", "A-2", "B-1"]


@pytest.mark.parametrize(
    "counts",
    [(11, 22, 34), (12, 21, 39), (110, 220, 340), (1100, 2200, 3200), (9110, 9220, 18300)],
)
def test_a_total_may_differ_by_rounding(read, counts):
    assert read(by_sex(*counts)).count == list(counts[:2])


@pytest.mark.parametrize(
    ("counts", "remedy"),
    [
        ((11, 22, 36), '"unknown" for the other 3'),
        ((110, 220, 350), '"unknown" for the other 20'),
        ((11, 22, 30), "subtotal"),
        ((11, "..", 7), "subtotal"),
    ],
)
def test_a_total_that_differs_by_more_is_refused(refusal, counts, remedy):
    message = refusal(by_sex(*counts))
    assert "line 4" in message and remedy in message and 'drop = { "sex" = "Total" }' in message


def test_a_total_may_exceed_parts_that_are_suppressed(read):
    assert read(by_sex(11, "..", 50)).count == [11, None]


@pytest.mark.parametrize("total", ["40", ".."])
def test_a_total_without_parts_is_not_lost(refusal, total):
    assert "has no parts" in refusal(by_sex(11, 22, 33) + f"2005,Total,{total}\n")


def test_a_dimension_with_only_its_total_is_absent(read):
    rows = read("year,region,sex,age,cause,count\n2000,Total,Both sexes,All ages,Total,5\n")
    assert (rows.region, rows.sex, rows.age_from, rows.count) == ([None], [None], [None], [5])
    assert rows.roles == ("year", "count")


def test_a_total_beside_unknowns_alone_is_not_counted_twice(read):
    assert read("year,sex,count\n2000,unknown,7\n2000,Total,7\n").count == [7]


def test_a_wider_age_group_must_be_a_subtotal_in_its_own_year(read, refusal):
    text = "year,age,count\n2000,75+,40\n2005,75-79,11\n2005,80+,20\n"
    assert read(text + "2005,75+,31\n").count == [40, 11, 20]
    message = refusal(text + "2005,75+,50\n")
    assert 'line 5: the age group "75+" overlaps "75-79" (in.csv, line 3)' in message


def test_regions_with_different_groups_in_one_year_are_refused(refusal):
    assert '"75+" overlaps "80+"' in refusal("year,region,age,count\n2000,A,75+,41\n2000,B,80+,7\n")


def test_a_country_among_its_regions_is_warned_of(read):
    rows = read("year,region,count\n2000,North,11\n2000,South,20\n2000,Utopia,31\n")
    assert '"Utopia"' in rows.notes["possible total"].detail


def test_a_total_of_ages_needs_no_cohort(read):
    text = "year,age,cohort,count\n2000,0,1999,4\n2000,0,2000,7\n2000,Total,,11\n"
    assert read(text).count == [4, 7]


def test_two_different_totals_and_no_parts_are_not_added_together(refusal):
    assert "only totals" in refusal("year,kind,count\n2000,Total,9\n2000,Total foreign,4\n")


def test_margins_without_inner_cells_are_refused(refusal):
    assert "every row is a total" in refusal("year,sex,age,count\n2000,F,Total,0\n2000,T,5,0\n")
