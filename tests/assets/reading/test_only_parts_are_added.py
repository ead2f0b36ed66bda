import pytest


def kinds(header, **labels):
    rows = (f"2000,r{n},{x},{c}\n" for x, counts in labels.items() for n, c in enumerate(counts))
    return f"year,region,{header},count\n" + "".join(rows)


@pytest.mark.parametrize(
    "text",
    [
        kinds("vintage", V1=(5, 9), V2=(70, 2)),
        kinds("run", spring=(10010, 20030), autumn=(10042, 19987)),
        kinds("kind", provisional=(100, 300), final=(150, 220)),
        kinds("kind", people=(100, 300, 470, 20, 9), other=(1.5, 2.25, 0.7, 0.1, 9.1)),
        "year,age,kind,count\n2000,0,a,900\n2000,1,a,100\n2000,0,b,700\n2000,1,b,300\n",
    ],
    ids=["by header", "by figures", "by labels", "a ratio", "two definitions of age"],
)
def test_alternatives_are_refused_until_one_is_chosen(refusal, text):
    assert "Keep one, as in where = {" in refusal(text)


def test_what_may_be_parts_is_added_with_a_warning_until_that_is_meant(read, refusal):
    text = kinds("cause", heart=(400, 900), lungs=(150, 220))
    assert '"heart", "lungs" under "cause"' in read(text).notes["added together"].detail
    assert "added together" not in read(text, sum_over="cause").notes
    assert "added together" not in read(text + "2000,r0,Total,550\n2000,r1,Total,1120\n").notes
    assert sum(read(kinds("vintage", a=(500,), b=(500,)), sum_over="vintage").count) == 1000
    assert 'Did you mean "cause"' in refusal(text, sum_over="causes")


def test_flags_and_codes_add_nothing(read):
    assert "added together" not in read("year,region,flag,count\n2000,A,p,5\n2005,A,,7\n").notes


def test_a_stock_that_is_counted_twice_is_refused(refusal):
    text = "year,region,count\n2000,A,5010\n2000,A,5032\n"
    assert "line 3" in refusal(text, series="population")


AGES = "year,age,count\n2000,0,1010\n2000,1,1040\n2000,2+,52000\n"


def test_a_code_for_the_total_is_not_taken_for_unknown(read, refusal):
    assert '"999" = "Total"' in refusal(AGES + "2000,999,54050\n")
    assert '"999" = "unknown"' in refusal(AGES + "2000,999,17\n")
    rows = read(AGES + "2000,999,54050\n", recode={"age": {"999": "unknown"}})
    assert sum(rows.count) == 54050 and "999" in rows.notes["unknown is the total"].detail


def test_a_recode_is_proposed_from_the_files_own_labels(refusal):
    text = "year,age,count\n2000,band 0 thru 84,9\n2000,85,4\n2000,over 85,2\n"
    assert '{ "band 0 thru 84" = "0-84", "over 85" = "86+" }' in refusal(text)


def test_a_remedy_keeps_the_keys_that_the_source_has(refusal):
    text = "year,unit,way,count\n2000,NR,a,5\n2000,PC,a,1\n2000,NR,b,7\n"
    assert 'where = { "way" = "a", "unit" = "NR" }' in refusal(text, where={"way": "a"})


SDMX = "TIME_PERIOD,REF_AREA,OBS_VALUE,UNIT_MULT\n2000,AA,51.2,3\n"


def test_a_multiplier_is_applied_once(read, refusal):
    assert read(SDMX).count == read(SDMX, scale=1000).count == [51200]
    assert read(SDMX + "2000,BB,20400,0\n").count == [51200, 20400]
    assert "Remove `scale`" in refusal(SDMX + "2000,BB,20400,0\n", scale=1000)
    assert "line 3" in refusal(SDMX + "2000,BB,20400,many\n")


@pytest.mark.parametrize(
    ("title", "count"),
    [
        ("Deaths (thousands)", 2000),
        ("Deaths in millions", 2_000_000),
        ("Deaths ('000)", 2000),
        ("Deaths per 1,000", 2),
        ("Deaths in towns of over 25,000", 2),
        ("Deaths (rounded to thousands)", 2),
    ],
)
def test_a_title_multiplies_only_if_it_gives_the_unit(read, title, count):
    text = f"{title}\nyear;count\n2000;2\n"
    assert (read(text).count, read(text, scale=1).count) == ([count], [2])


def test_counts_that_look_like_thousands_are_questioned(read):
    text = "year;region;count\n" + "".join(
        f"2000;r{n};{n * n + 17}.{n % 9 + 1}\n" for n in range(12)
    )
    assert "look like thousands" in read(text).notes["scale"].detail
    assert "scale" not in read(text, scale=1).notes


def test_no_remedy_loses_people_or_counts_them_twice(refusal):
    ages = "year,age,count\n2000,0,..\n2000,1+,900\n2000,other,17\n2000,Total,950\n"
    assert '"other" = "unknown"' in refusal(ages)
    dates = "year,count\nwinter 2000,500\nsummer 2000,510\n"
    assert "recode = {" not in refusal(dates, series="population")
    ends = "year,age,count\n2000,xx 4,7\n2000,5-9,8\n2000,10 yy,9\n"
    assert '{ "xx 4" = "0-4", "10 yy" = "10+" }' in refusal(ends)


def test_ratios_across_the_top_are_no_regions(refusal):
    rows = "".join(f"{2000 + n};{900 + 7 * n};{n}.25\n" for n in range(6))
    assert 'where = { "header 1" = "aaa" }' in refusal("year;aaa;bbb\n" + rows, step=1)


def test_both_sexes_among_other_labels_are_not_summed_away(refusal):
    text = "year,group,count\n2000,Males,50\n2000,Females,70\n2000,everyone,120\n"
    assert '"everyone" = "Total"' in refusal(text)


def test_namesakes_are_parted_by_a_code_or_questioned(read):
    places = [("N", "Ash", 11), ("N", "Elm", 12), ("N", "Fir", 13), ("N", "Oak", 14)]
    places += [("S", "Yew", 21), ("S", "ASH", 22)]
    coded = "year,id,region,count\n" + "".join(f"2000,{n},{r},{n * n}\n" for _, r, n in places)
    assert {"Ash (11)", "ASH (22)"} < set(read(coded).region)
    named = "".join(f"2000,{shire},{r.title()},{n}\n" for shire, r, n in places)
    rows = read(f"year,shire,region,count\n{named}2000,Total,Total,93\n")
    assert 'region = ["shire", "region"]' in rows.notes["added together"].detail


def test_a_deletion_is_applied_whatever_the_order_of_the_columns(read):
    text = "OBS_VALUE,TIME_PERIOD,REF_AREA,ACTION\n5,2000,AA,I\n7,2000,BB,I\n,2000,BB,D\n"
    assert read(text).count == [5]


def test_a_row_of_data_is_not_taken_for_the_header(read, refusal):
    assert read(",,Deaths\nAsh,2000-05,61938\n,2005-10,61851\n").count == [61938, 61851]
    assert "no header" in refusal("Ash,x,61938\nElm,y,61851\n")


def test_a_regions_population_beside_its_towns_is_no_region(read):
    text = "year,RegionName,RegionPersons,count\n2000,N,900,5\n2005,N,910,7(1)\n2005,S,800,9\n"
    assert (read(text).region, read(text).count) == (["N", "N", "S"], [5, 7, 9])


@pytest.mark.parametrize(
    ("places", "size", "is_questioned"),
    [
        (("Hill", "Dale"), 9000, False),
        (("Hill", "Dale"), 900, True),
        (("China", "Inde"), 9000, True),
    ],
)
def test_fractions_are_no_thousands_if_no_such_place_is_so_large(read, places, size, is_questioned):
    rows = (
        f"2000,{r},{a},{size * n + a}.{a}37\n" for n, r in enumerate(places, 1) for a in range(8)
    )
    assert ("scale" in read("year,region,age,count\n" + "".join(rows)).notes) == is_questioned


def test_no_remedy_makes_a_sex_an_unknown_age(refusal):
    text = "age,2000\nMen,70\n0-4,30\n5+,40\nWomen,95\n0-4,44\n5+,51\n"
    assert '= "unknown"' not in refusal(text)


def test_headers_that_nothing_shows_to_be_places_are_questioned(read, refusal):
    def wide(headers):
        return f"year,{headers}\n2000,410,620\n2005,450,690\n"

    assert '"lo", "hi"' in read(wide("lo,hi")).notes["headers as regions"].detail
    assert "headers as regions" not in read(wide("lo,hi"), columns={"region": "header 1"}).notes
    assert "headers as regions" not in read(wide("Hill county,Dale county")).notes
    assert "where = {" in refusal(wide("Expected,Observed"))


@pytest.mark.parametrize(
    ("unit", "people"), [("10000", 2e4), ("10 000 persons", 2e4), ("lakhs", 2e5)]
)
def test_tens_and_hundreds_of_thousands_are_units(read, unit, people):
    assert read(f"Deaths ({unit})\nyear;count\n2000;2\n").count == [people]


def test_a_stock_at_the_end_of_each_quarter_is_questioned(read):
    def dates(title):
        return read(f"{title}\nyear;count\n2000Q1;50\n", series="population").notes["dates"].kind

    assert (dates("Residents at end of quarter"), dates("Residents")) == ("warning", "info")
