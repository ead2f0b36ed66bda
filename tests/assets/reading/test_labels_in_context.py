import io

import openpyxl
import pytest

from popaccounts.assets.reading import limits


def by(header, *labels):
    year = "" if header == "year" else "2000,"
    return f"{'year,' * bool(year)}{header},count\n" + "".join(f"{year}{x},1\n" for x in labels)


def test_a_year_and_two_digits_is_a_month_only_among_months(read):
    assert set(read(by("year", *(f"2001-{month:02}" for month in range(1, 13)))).year) == {2001}
    assert read(by("year", "2001-06", "2006-11")).years == [5, 5]
    assert read(by("year", "2001-02", "2002-03", "2003-04")).year == [2001, 2002, 2003]


def test_weeks_make_iso_years_that_must_be_whole(read, refusal):
    weeks = [f"2004-W{week:02}" for week in range(1, 54)]
    rows = read(by("year", *weeks, "2004-W99"))
    assert rows.year == [2004] * 54 and "not calendar years" in rows.notes["periods"].detail
    assert "2004-12-30" in refusal(by("year", *weeks[:-1]))


def test_minus_one_year_is_the_newborn_only_beside_zero(read):
    assert read(by("age", "-1 year", "0 years", "1 year")).age_from == [-1, 0, 1]
    assert read(by("age", "-1 year", "1 year")).age_from == [0, 1]


def test_footnote_marks_are_no_part_of_a_label(read):
    assert read(by("age", "0-4¹", "5²", "6+ (a)")).age_from == [0, 5, 6]
    assert read(by("region", "Ash¹", "Elm 2)", "Oak (2)")).region == ["Ash", "Elm", "Oak (2)"]


def test_words_around_an_age_are_not_dropped_if_they_say_more(refusal):
    assert "looks like one" in refusal(by("age group", "Females 0-4", "Females 5-9"))


def test_each_region_may_have_its_own_open_age(read):
    text = "year,region,age,count\n2000,A,0-4,1\n2000,A,5-9,2\n2000,A,10+,3\n2000,B,0-4,4\n"
    rows = read(text + "2000,B,5+,5\n2000,B,5-9,:\n2000,B,10+,:\n")
    assert list(zip(rows.age_from, rows.age_to, strict=True))[3:] == [(0, 5), (5, 125)]


def test_a_change_of_territory_closes_one_frame_and_opens_the_next(read):
    rows = read("year,count\n2005-,1\n2005+,2\n2010-,3\n2010+,4\n", series="population")
    assert rows.count == [1, 2, 3] and rows.territory == [-1, 1, 0]


def test_a_later_sdmx_row_replaces_or_deletes_an_earlier_one(read):
    text = "STRUCTURE,ACTION,REF_AREA,TIME_PERIOD,OBS_VALUE\nd,I,AA,2000,1\nd,I,BB,2000,2\n"
    assert read(text + "d,R,AA,2000,5\n").count == [2, 5]
    assert read(text + "d,D,BB,,\n").count == [1]


PX = (
    'MATRIX="x";\nSTUB="region";\nHEADING="year";\nVALUES("region")="A","B";\n'
    'CODES("region")="1","2";\nVALUES("year")="2000","2005";\nNOTE="One";\n"Two";\n'
    'KEYS("region")=CODES;\nDATA=\n'
)


def test_rows_that_sparse_pc_axis_leaves_out_are_zero(read, refusal):
    assert read(PX + '"2",7 8;').count == [0, 0, 7, 8]
    assert "line 11: has 1 figures" in refusal(PX + '"2",7;')
    assert "line 11" in refusal(PX + '"3",7 8;')


@pytest.mark.parametrize("stray", ["A1048576", "XFD1048576"])
def test_a_stray_cell_far_away_costs_nothing_and_keeps_its_line(read, monkeypatch, stray):
    monkeypatch.setattr(limits, "HELD_CELLS", 100)
    book = openpyxl.Workbook()
    for row in ([], [], [], ["year", "region", "count"], [2000, "A", 5]):
        book.active.append(row)
    book.active[stray] = "checked"
    book.save(stream := io.BytesIO())
    rows = read(stream.getvalue())
    assert rows.line == [5] and "line 1048576" in rows.notes["notes"].detail


def test_a_line_over_the_limit_is_called_that(refusal):
    assert "bytes in a line" in refusal("year,note,count\n2000,a,1\n2005," + "x" * 2**21 + ",1\n")
