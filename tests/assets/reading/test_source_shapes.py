import pytest

# Each holds 11 to 18 in this order: by region, then year, then sex.
CELLS = [(r, y, s) for r in ("North", "South") for y in (2000, 2005) for s in ("male", "female")]
SHAPES = {
    "joined": "region,2000 Males,2000 Females,2005 Males,2005 Females\n"
    "North,11,12,13,14\nSouth,15,16,17,18\n",
    "coded": "area,m_2000,f_2000,m_2005,f_2005\nNorth,11,12,13,14\nSouth,15,16,17,18\n",
    "merged": "Deaths, by sex\n\n,2000,,2005,\nregion,M,F,M,F\nNorth,11,12,13,14\n"
    "South,15,16,17,18\n\nSource: registers, 2020\n",
    "years below": ";Männer;;Frauen;\n;2000;2005;2000;2005\nNorth;11;13;12;14\nSouth;15;17;16;18\n",
    "three rows": ",,Number,,,\n,,North,,South,\n,,Hommes,Femmes,Hommes,Femmes\n"
    ",2000,11,12,15,16\n,2005,13,14,17,18\n",
    "staircase": "region,year,sex,count\nNorth,2000,M,11\n,,F,12\n,2005,M,13\n,,F,14\n"
    "South,2000,M,15\n,,F,16\n,2005,M,17\n,,F,18\n",
    "headings": "region,2000,2005\nMales\nNorth,11,13\nSouth,15,17\nFemales\nNorth,12,14\n"
    "South,16,18\n",
    "indented": '" "," ","2000","2005"\n"Boys"\n" ","North",11,13\n" ","South",15,17\n"Girls"\n'
    '" ","North",12,14\n" ","South",16,18\n\n"Revised in 2018."\n',
    "flags": "Dataset:,Deaths,,,,\nsex,region,2000,,2005,\nM,North,11,b,13,\nM,South,15,,17,ep\n"
    "F,North,12,,14,\nF,South,16,p,18,\n,,,,,\n:,not available,,,,\n",
    "pages": "# export\nyear|region|Males|Females\n2000|North|11|12\n2005|North|13|14\n"
    "year|region|Males|Females\n2000|South|15|16\n2005|South|17|18\nTotal||56|60\n",
}


@pytest.mark.parametrize("text", SHAPES.values(), ids=SHAPES)
def test_a_table_is_the_same_in_every_shape_and_each_figure_keeps_its_line(read, text):
    rows = read(text)
    cells = zip(rows.region, rows.year, rows.sex, strict=True)
    assert sorted(zip(rows.count, cells, strict=True)) == list(enumerate(CELLS, 11))
    for count, line in zip(rows.count, rows.line, strict=True):
        assert f"{count:g}" in text.splitlines()[line - 1]


def test_ages_may_head_the_columns_and_a_title_give_the_year(read):
    text = "Population on 31 December 1999\nUpdated 2021\nname,All ages,0,1,2,3+\nA,10,1,2,3,4\n"
    rows = read(text, series="population")
    assert (rows.year[0], rows.age_from, rows.count) == (2000, [0, 1, 2, 3], [1, 2, 3, 4])


def test_counts_that_look_like_years_or_ages_are_not_a_header(read):
    assert read("region,2000,2005\nA,1999,2001\nB,3,4\n").count == [1999, 2001, 3, 4]
    assert read("year,A,B,C\n2000,0,1,2\n2005,3,4,5\n").count == [0, 1, 2, 3, 4, 5]


def test_a_matrix_is_read_only_if_it_says_which_way_it_runs(read, refusal):
    keys = {"series": "migration", "counts": "moves", "constants": {"year": 2000}}
    rows = read("destination,01,02\n01,0,5\n02,7,0\n", **keys)
    assert (rows.origin[1], rows.destination[1], rows.count[1]) == ("02", "01", 5)
    assert "has no origin column" in refusal(",A,B\nA,0,5\nB,7,0\n", **keys)
    named = {"origin": "column 1", "destination": "header 1"}
    assert read(",A,B\nA,0,5\nB,7,0\n", columns=named, **keys).destination[1] == "B"


def test_a_measure_in_the_headers_is_picked_with_where(read):
    text = "id,area,births_2000,deaths_2000,deaths_2005\n7,A,1,2,3\n"
    assert read(text, where={"measure": "deaths"}).count == [2, 3]


def test_the_layout_can_be_stated(read):
    text = "1,2,3,4\nkey,x,2000,2005\n7,8,5,6\n"
    rows = read(text, header_rows=2, stub_columns=2, columns={"region": "key"})
    assert (rows.region, rows.count) == (["7", "7"], [5, 6])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("region,2000,2000\nA,1,2\n", 'two columns have the header "2000"'),
        ("region,2000,2001\nA,1,2\n\nregion,2005,2006\nA,3,4\n", "line 4: a second table"),
        ("region,2000,2005\nA,1,2\nB,3\n", "line 3"),
        ("year,region,count\n2000,A,1\n2005,A", "line 3"),
        ("year,region,count\n2000,A,1\n2005,B,many\n", 'line 3: the count "many"'),
        ("year,region,count\n2000,A,1,234\n2000,B,2,345\n", "line 2"),
        ("region,year,count\nA,2000,1\nA,2005,1\n,2000,3\n", 'line 4: the region "" is empty'),
    ],
    ids=range(7),
)
def test_no_row_is_lost_or_shifted_in_silence(refusal, text, message):
    assert message in refusal(text)


def counts(*values):
    return "year;id;count\n" + "".join(f"2000;r{i};{value}\n" for i, value in enumerate(values))


@pytest.mark.parametrize(
    "written",
    [("1.234", "5,5"), ("1,234", "5.5"), ("1 234", "5,50"), ("1'234", "5.5"), ("1234 p", "5.5*")],
)
def test_one_count_settles_the_marks_of_the_others(read, written):
    assert read(counts(*written)).count == [1234, 5.5]


def test_a_lone_separator_is_asked_about(read, refusal):
    assert 'decimal = "."' in refusal(counts("1,234", "12"))
    assert read(counts("1,234"), decimal=".").count == [1234]
    assert read(counts("1,234"), decimal=",").count == [1.234]
    assert "another decimal mark" in refusal(counts("1.5", "2.5", "3,5"))
    assert read(counts("237", *(f"1.{n}" for n in range(100, 130)))).count[1] == 1100


def test_thousands_in_a_title_are_warned_of_until_scaled(read):
    text = "Deaths (thousands)\nyear,count\n2000,1.5\n"
    assert read(text).notes["scale"].kind == "warning"
    assert read(text, scale=1000).count == [1500]


def test_quarters_are_added_into_whole_years_only(read, refusal):
    text = "tid,count\n" + "".join(f"2001K{quarter},1\n" for quarter in range(1, 4))
    assert "twelve months" in refusal(text)
    rows = read(text + "2001K4,1\n")
    assert (set(rows.year), set(rows.years)) == ({2001}, {1})
    stocks = read(text, series="population")
    assert (stocks.year, stocks.notes["dates"].kind) == ([2001], "info")


def test_the_open_ended_class_starts_where_the_figures_stop(read):
    rows = read("year,age,count\n2000,Y_LT1,1\n2000,Y1,2\n2000,Y2,:\n2000,Y_OPEN,3\n")
    assert (rows.age_from, rows.age_to, rows.count) == ([0, 1, 2], [1, 2, 125], [1, 2, 3])


def test_letters_of_another_code_page_are_warned_of(read):
    for name, encoding in (("Москва", "cp1251"), ("Köln", "cp850"), ("Wrocław", "cp1250")):
        text = f"year,region,count\n2000,{name},1\n".encode(encoding)
        assert read(text).notes["encoding"].kind == "warning"


def test_a_total_column_is_not_taken_into_the_merged_header_before_it(read):
    assert read(",2000,,2005,,Total\nregion,M,F,M,F,\nA,1,2,3,4,10\n").count == [1, 2, 3, 4]


def test_a_row_of_data_that_sounds_like_a_header_is_data(read):
    assert read("area,unit,2000,2005\nCapital region,Number,1999,2001\n").count == [1999, 2001]


def test_a_blank_that_would_repeat_a_row_is_not_filled(refusal):
    assert "is empty" in refusal("year,region,sex,count\n2000,A,F,1\n2000,B,F,2\n2000,,F,3\n")


def test_the_months_of_a_stock_are_not_added_together(read, refusal):
    text = "year,month,count\n2000,1,5\n2000,7,6\n"
    assert 'where = { "month" = "1" }' in refusal(text, series="population")
    assert read(text).count == [5, 6]


def test_row_numbers_are_neither_ages_nor_regions(read):
    assert read(",year,sex,count\n0,2000,F,1\n1,2000,M,2\n2,2005,F,3\n").roles == (
        "year",
        "sex",
        "count",
    )


def test_lines_above_the_table_may_state_its_sex_and_year(read):
    rows = read('Copyright 2022\n"Date :",2000\n"Gender :",Male\n\narea,id,0-4,5+\nA,x,1,2\n')
    assert (rows.year, rows.sex) == ([2000, 2000], ["male", "male"])


def test_a_file_with_no_header_is_refused(refusal):
    assert "no header" in refusal("2000,A,0-4,5\n2000,A,5-9,6\n")


def test_stocks_of_31_december_under_bare_years_are_questioned(read):
    text = "Population 31 December\nregion,2000,2001\nA,5,6\n"
    assert "year_offset = 1" in read(text, series="population").notes["dates"].detail
    assert "dates" not in read(text, series="population", year_offset=1).notes


def test_the_youngest_ages_head_figures_in_any_language(read):
    text = "ano;region;Menor 1 ano;1 a 4 anos;5 a 9 anos;10 anos e mais\n2000;a;31;12;7;950\n"
    assert read(text).count == [31, 12, 7, 950]
