import pytest

MOVES = "year,code,way,count\n2000,01,Sea,5\n2000,99,Sea,..C\n2000,99,Air,7\n2000,02,Sea,..C\n"


def test_where_drop_and_recode_choose_and_rewrite_rows(read):
    rows = read(
        MOVES,
        columns={"region": "code"},
        where={"way": "Sea"},
        drop={"code": "99"},
        recode={"count": {"..C": "2"}},
    )
    assert (rows.region, rows.count) == (["01", "02"], [5, 2])
    assert [(note.kind, note.people) for note in rows.notes.values()] == [("left_out", 2)]


def test_a_value_that_matches_no_row_is_never_silent(read, refusal):
    assert 'Did you mean "Sea"' in refusal(MOVES, where={"way": "sea"})
    notes = read(MOVES, drop={"code": "9"}, recode={"way": {"Up": "Sea"}}).notes
    assert notes["drop"].kind == notes["recode"].kind == "warning"


def test_a_misspelt_header_gets_the_nearest(refusal):
    assert 'Did you mean "code"' in refusal(MOVES, columns={"region": "cod"})


def test_filters_that_leave_nothing_are_refused(refusal):
    assert "no rows left" in refusal(MOVES, where={"way": "Air"}, drop={"code": "99"})


def test_quotes_and_braces_in_headers_and_values_are_only_text(read):
    text = 'year,"it\'s ""{x}"" $1",count\n2000,Hawke\'s Bay,1\n2000,{b},2\n'
    header = 'it\'s "{x}" $1'
    assert read(text, columns={"region": header}, drop={header: "{b}"}).region == ["Hawke's Bay"]


def test_constants_stand_for_missing_columns_only(read, refusal):
    rows = read("count\n1\n", constants={"year": 2000, "sex": "F"})
    assert (rows.year, rows.sex, rows.roles) == ([2000], ["female"], ("year", "sex", "count"))
    assert "given twice" in refusal(MOVES, constants={"year": 2000})


@pytest.mark.parametrize(
    ("second", "regions"), [("3,4", ["1-2-3", "3-4"]), ("1-2,3", ["1|2-3", "1-2|3"])]
)
def test_several_headers_make_a_key_that_never_merges_two(read, second, regions):
    text = f"year,state,county,count\n2000,1,2-3,1\n2000,{second},1\n"
    assert read(text, columns={"region": ["state", "county"]}).region == regions


def test_other_columns_are_listed_and_their_rows_kept_apart(read):
    rows = read(MOVES)
    assert rows.count == [5, None, 7, None]
    assert '"code", "way"' in rows.notes["summed over"].detail


@pytest.mark.parametrize(
    ("header", "labels", "role"),
    [("AgeGroup", ("1", "2"), "age"), ("v", ("0-64", "65+"), "age"), ("v", ("F", "M"), "sex")],
)
def test_a_role_is_taken_aloud_from_a_synonym_or_from_its_labels(read, header, labels, role):
    rows = read(f"year,{header},count\n" + "".join(f"2000,{label},1\n" for label in labels))
    assert role in rows.roles and f'{role} from "{header}"' in rows.notes["columns"].detail


@pytest.mark.parametrize(("header", "labels"), [("AgeGroup", ("a", "b")), ("v", ("0-4", "5+"))])
def test_a_column_that_only_looks_like_ages_is_not_summed(refusal, header, labels):
    text = f"year,{header},count\n" + "".join(f"2000,{label},1\n" for label in labels)
    assert f'columns = {{ age = "{header}" }}' in refusal(text)


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ("year,way,count\n2000,In,1\n2000,Out,2\n", '"way" = "In"'),
        ("year,unit,count\n2000,NR,1\n2000,PC,2\n", '"unit" = "NR"'),
        ("year,region,births,deaths\n2000,A,1,2\n", '"measure" = "deaths"'),
        ("year,region,estimate,margin\n2000,A,1,2\n", '"header 1" = "estimate"'),
    ],
)
def test_different_measures_are_never_added_together(refusal, text, key):
    assert f"where = {{ {key} }}" in refusal(text)


def test_required_roles_are_asked_for(refusal):
    assert 'constants = { year = "..." }' in refusal("region,count\nA,1\n")
    assert "has no count column" in refusal("year,rate\n2000,1\n")
    assert "has no origin column" in refusal(MOVES, series="migration", counts="moves")


def test_repeated_rows_are_kept_with_a_warning(read):
    rows = read("year,count\n2000,1\n2005,2\n2000,3\n")
    assert rows.count == [1, 2, 3]
    assert "line 4 repeats in.csv, line 2" in rows.notes["repeated rows"].detail


def test_rows_that_miss_a_filter_by_their_spelling_are_warned_of(read):
    assert '"SEA"' in read(MOVES + "2000,03,SEA,4\n", where={"way": "Sea"}).notes["where"].detail
