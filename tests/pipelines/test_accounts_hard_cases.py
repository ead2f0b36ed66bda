import pytest
from studies import results, source, stock, write_study

from popaccounts.pipelines import InputError

KINDS = pytest.mark.parametrize("counts", ['"moves"', '"migrants"'])


def leaving(count, counts):
    rows = f"year,origin,destination,age,count\n2000,A,B,0-4,5\n2000,A,B,5-9,{count}"
    return source("migration", rows, counts=counts, age_at='"start"')


@KINDS
def test_a_person_or_two_too_many_leaving_is_unattributed_with_a_warning(tmp_path, counts):
    found = results(write_study(tmp_path, stock(), leaving(1002, counts)))
    cell = found.table("components").query("region == 'A' and age == '5-9'").iloc[0]
    assert (cell["out_migration"], cell["unattributed"], cell["closing"]) == (1002, 2, 0)
    assert (
        found.table("notes")
        .query("step == 'shortfall'")["detail"]
        .item()
        .endswith("2000, all, age 5-9, A")
    )


@KINDS
def test_far_too_many_leaving_is_refused_at_its_line(tmp_path, counts):
    with pytest.raises(InputError, match=r"2\.csv, line 3: in A, age 5-9, 2000-2005, 5,000 left"):
        results(write_study(tmp_path, stock(), leaving(5000, counts)))


@pytest.mark.parametrize("kind", ["movement", "transition"])
def test_one_region_with_an_empty_cohort_and_no_migration_runs(tmp_path, kind):
    stocks = "year,age,count\n2000,0-4,100\n2000,5-9,0\n2000,10+,50\n"
    stocks += "2005,0-4,0\n2005,5-9,97\n2005,10+,50"
    deaths = source("deaths", "year,age,count\n2000,0-4,2", age_at='"start"')
    extra = f'[accounts]\nkind = "{kind}"'
    found = results(write_study(tmp_path, source("population", stocks), deaths, extra=extra))
    components = found.table("components").set_index("age")
    assert components["residual"].tolist() == components["unattributed"].tolist() == [0, -1, 0, 0]
    assert "no source counts immigration, so it is zero" in found.table("notes")["detail"].tolist()
    # The cohort that was empty in the base period must not swallow those who age into it.
    assert found.table("projection").query("year == 2010")["count"].sum() > 140


@KINDS
def test_an_empty_absorb_changes_no_flow(tmp_path, counts):
    sources = stock(years=(2000, 2005)), leaving(30, counts)
    found = results(write_study(tmp_path, *sources, extra="[balancing]\nabsorb = []"))
    accounts, components = found.table("accounts"), found.table("components")
    assert accounts["balanced"].tolist() == accounts["estimate"].tolist()
    assert components["unattributed"].tolist() == pytest.approx(components["residual"].tolist())
    assert components["residual"].abs().sum() > 0


def test_all_age_net_flows_take_the_error_and_leave_gross_flows_empty(tmp_path):
    stocks = source(
        "population", "year,region,count\n2000,A,1000\n2000,B,500\n2005,A,1030\n2005,B,480"
    )
    births = source("births", "year,region,count\n2000,A,20")
    internal = source("net_migration", "year,region,count\n2000,A,10\n2000,B,-10", counts='"moves"')
    external = source("net_immigration", "year,region,count\n2000,A,4\n2000,B,-1", counts='"moves"')
    components = results(
        write_study(tmp_path, stocks, births, internal, external, open_age=0)
    ).table("components")
    assert components["residual"].tolist() == [-4, -9]
    assert components[
        ["net_migration", "net_immigration", "unattributed"]
    ].sum().tolist() == pytest.approx([0, -10, 0], abs=1e-6)
    assert components[["in_migration", "emigration"]].isna().all().all()
