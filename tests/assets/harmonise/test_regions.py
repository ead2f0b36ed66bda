import pytest
from studies import harmonised, results, source, stock, write_study

from popaccounts.pipelines import InputError

approx = pytest.approx
LOOKUP = '[regions]\nlookup = "lookup.csv"'


def moves(rows):
    return source(
        "migration",
        "year,origin,destination,age,count\n" + rows,
        counts='"moves"',
        age_at='"start"',
    )


def with_lookup(tmp_path, lookup, *sources, **frame):
    (tmp_path / "lookup.csv").write_text(lookup)
    return harmonised(write_study(tmp_path, *sources, extra=LOOKUP, **frame))


def test_a_split_and_a_merge_keep_totals(tmp_path):
    lookup = "old,new,weight\nA,X,0.25\nA,Y,0.75\nB,Y,1"
    found = with_lookup(tmp_path, lookup, stock(), moves("2000,A,B,0-4,40\n2000,A,A,0-4,900"))
    assert (found.total("stock", region="X"), found.total("stock", region="Y")) == (750, 5250)
    assert found.total("migration") == found.total("migration", origin="X", destination="Y") == 10


def test_a_region_that_the_lookup_omits_is_named(tmp_path):
    with pytest.raises(InputError, match=r'1\.csv, line 8: the region "C" is not in the lookup'):
        with_lookup(tmp_path, "old,new,weight\nA,X,0.25\nA,Y,0.75\nB,Y,1", stock("ABC"))


def test_flows_between_merged_regions_stop_being_migration(tmp_path):
    flows = moves("2000,A,B,0-4,40\n2000,B,A,0-4,30\n2000,A,C,0-4,5")
    found = with_lookup(tmp_path, "old,new\nA,AB\nB,AB\nC,C", stock("ABC"), flows)
    assert found.total("migration") == 5
    assert found.people("stayers", "left_out") == 70


def test_a_change_applies_to_rows_before_its_year(tmp_path):
    before, after = stock("AB", name="before"), stock("AB", years=(2005,), name="after")
    found = with_lookup(tmp_path, "old,new,weight,year\nA,A,0.9,2003\nA,B,0.1,2003", before, after)
    assert found.total("stock", region="A", year=2000) == approx(2700)
    assert found.total("stock", region="A", year=2005) == 3000


def test_changes_follow_one_another_and_spare_regions_that_continue(tmp_path):
    sources = stock("AD", name="before"), stock("CD", years=(2005,), name="after")
    found = with_lookup(tmp_path, "old,new,year\nB,C,2004\nA,B,2002", *sources)
    assert set(found.stocks["region"]) == {"C", "D"}


@pytest.mark.parametrize(
    ("lookup", "message"),
    [
        ("old,new,weight\nA,X,0.5\nB,X,1", 'line 2: the weights of "A" add up to 0.5'),
        ("old,new,weight\nA,X,1\nB,X,half", 'line 3: "B,X,half" is not a change'),
        ("old,new,wieght\nA,X,1", 'Did you mean "weight"'),
        ("", "has the columns none"),
    ],
)
def test_a_faulty_lookup_is_refused_at_its_line(tmp_path, lookup, message):
    with pytest.raises(InputError, match=message):
        with_lookup(tmp_path, lookup, stock())


def test_a_region_missing_from_a_stock_is_refused(tmp_path):
    sources = stock("AB", name="before"), stock("A", years=(2005,), name="after")
    with pytest.raises(
        InputError, match='line 5: the region "B" is missing from the stock of 2005'
    ):
        harmonised(write_study(tmp_path, *sources))


def test_names_stay_text_and_match_in_any_order_case_or_spacing(tmp_path):
    names = ["01", "NO", "NA", "Hawke's Bay", "x'); DROP TABLE rows; --"]
    flows = moves("2000,NA,01,0-4,7\n2000,HAWKE’S  bay,NO,0-4,3")
    accounts = results(write_study(tmp_path, stock(names), flows)).table("accounts")
    moved = accounts[accounts["outcome"] == "moved"][["origin", "destination", "balanced"]]
    assert moved.values.tolist() == [["Hawke's Bay", "NO", 3], ["NA", "01", 7]]
    assert set(accounts["origin"]) == set(names)


def test_groups_total_their_regions_without_the_moves_between_them(tmp_path):
    flows = moves("2000,A,B,0-4,40\n2000,A,C,0-4,5\n2000,C,B,0-4,2")
    study = write_study(tmp_path, stock("ABC"), flows, extra='[regions.groups]\nNorth = ["a", "B"]')
    found = results(study)
    north = found.table("components", groups=True).set_index("age").loc["0-4"]
    assert list(north[["opening", "in_migration", "out_migration", "closing"]]) == [
        2000,
        2,
        5,
        1997,
    ]
    assert (
        found.table("population", groups=True).query("year == 2000")["count"].tolist() == [2000] * 3
    )
    assert "North (group)" in found.summary()
