"""The identities are worked out here anew, with pandas, from the rounded tables alone."""

import numpy as np
import pandas as pd
import pytest
from shared_data import shared
from small_country import country
from studies import results

from popaccounts.pipelines import InputError, Results
from popaccounts.pipelines.export import rounding_system

KEYS = ["year", "sex", "age", "region"]


def assert_whole_and_adding_up(found):
    tables = [found.table(name, whole=True) for name in ("accounts", "components", "population")]
    for name, table in zip(("accounts", "components", "population"), tables, strict=True):
        figures = table.select_dtypes("Int64").columns
        assert not len(table.select_dtypes(float).columns) and len(figures)
        exact = found.table(name)[figures]
        assert (table[figures].astype(float) - exact).abs().max().max() < 1
        assert table[figures].isna().equals(exact.isna())
    accounts, c, population = tables
    gains = c.births - c.deaths + c.net_migration + c.net_immigration + c.unattributed
    assert (c.closing == c.opening + gains).all()
    assert (c.in_migration - c.out_migration == c.net_migration).dropna().all()
    assert (c.immigration - c.emigration == c.net_immigration).dropna().all()
    assert_stocks_join(c, population)
    assert_entries_add_up(accounts, c.set_index(KEYS), found.table("components").set_index(KEYS))


def assert_stocks_join(c, population):
    ages, years = list(population.age.unique()), sorted(population.year.unique())
    older = dict(zip(["born", *ages], [*ages, ages[-1]], strict=True))
    stock = population.set_index(KEYS)["count"]
    opening = c[c.age != "born"].set_index(KEYS).opening
    later = c.assign(year=c.year + years[1] - years[0], age=c.age.map(older))
    closing = later.groupby(KEYS).closing.sum()
    assert (stock[opening.index] == opening).all() and (stock[closing.index] == closing).all()


def assert_entries_add_up(accounts, c, exact):
    def total(rows, end):
        sums = accounts[rows].groupby([*KEYS[:3], end]).balanced.sum().rename_axis(KEYS)
        return sums.reindex(c.index, fill_value=0)

    ends, died = accounts[["origin", "destination"]], accounts.outcome == "died"
    moved = accounts.origin != accounts.destination
    internal = ends.isin([*c.index.unique("region"), "pool"]).all(axis=1)
    assert (total(died, "destination") == c.deaths).all()
    for rows, net, out in [
        (moved & internal, c.net_migration, c.out_migration),
        (~internal, c.net_immigration, c.emigration),
    ]:
        assert (total(rows, "destination") - total(rows, "origin") == net).all()
        assert (total(rows, "origin") == out).dropna().all()
    closes = exact.groupby(KEYS[:3]).net_migration.sum().abs() < 1e-5
    assert closes.any() and not c.groupby(KEYS[:3]).net_migration.sum()[closes].any()
    if "survived" in set(accounts.outcome):
        sound = exact.unattributed.abs() < 1e-6
        assert (total(died | ~died, "origin") == c.opening + c.births)[sound].all()
        assert (total(~died, "destination") == c.closing)[sound].all()


@pytest.mark.parametrize("name", ["greenland", "new-zealand"])
@pytest.mark.large
def test_offices_accounts_meet_every_identity_in_whole_persons(name, tmp_path):
    assert_whole_and_adding_up(results(shared(f"studies/{name}"), tmp_path))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"counts": "migrants", "age_at": "end", "stocks": "opening"},
        {"migration": "net", "stocks": "ends", "open_age": 0},
    ],
    ids=["moves", "migrants rolled forward", "all-age net flows"],
)
def test_simulated_accounts_do(options):
    assert_whole_and_adding_up(country(**options))


@pytest.fixture
def as_many_regions(monkeypatch):
    """Any study is rounded as a network, with no linear programme to fall back on."""
    monkeypatch.setattr(rounding_system, "_FEW_REGIONS", 0)
    monkeypatch.delattr(rounding_system, "round_controlled")


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"migration": "net", "stocks": "ends", "open_age": 0},
        pytest.param({"migration": "totals", "stocks": "ends"}, marks=pytest.mark.large),
        pytest.param({"regions": 40, "people": 400_000}, marks=pytest.mark.large),
    ],
    ids=["moves", "all-age net flows", "through the pool", "forty regions"],
)
def test_accounts_rounded_as_a_network_do(options, as_many_regions):
    assert_whole_and_adding_up(Results(country(**options).folder))


@pytest.mark.parametrize("as_network", [False, True])
def test_totals_over_ages_stay_close(as_network, request):
    if as_network:
        request.getfixturevalue("as_many_regions")
    found = Results(country().folder)
    exact, whole = found.table("components"), found.table("components", whole=True)
    columns = ["deaths", "in_migration", "emigration"]
    drift = (whole[columns] - exact[columns]).groupby([exact.year, exact.sex, exact.region]).sum()
    assert drift.abs().max().max() < 2


def test_a_groups_total_is_the_sum_of_its_rounded_members():
    found = country(counts="migrants", age_at="end", stocks="opening")
    population = found.table("population", whole=True)
    members = population[population.region.isin(population.region.unique()[:2])]
    pair = found.table("population", whole=True, groups=True).set_index(KEYS[:3])["count"]
    assert pair.sort_index().equals(members.groupby(KEYS[:3])["count"].sum())
    c = found.table("components", whole=True, groups=True)
    assert (c.in_migration - c.out_migration == c.net_migration).all()


def test_a_projection_starts_from_the_rounded_stock():
    found = country(counts="migrants", age_at="end", stocks="opening")
    projection = found.table("projection", whole=True)
    assert np.abs(projection["count"] - found.table("projection")["count"]).max() < 1
    base = found.table("population", whole=True, year=projection.year.min())
    both = base.merge(projection, on=KEYS)
    assert len(both) == len(base) and (both.count_x == both.count_y).all()


def test_a_filtered_export_has_the_cells_of_the_whole_one():
    whole = country().table("components", whole=True)
    part = Results(country().folder).table("components", whole=True, sex="male")
    pd.testing.assert_frame_equal(part, whole[whole.sex == "male"].reset_index(drop=True))


def test_only_counts_are_rounded():
    with pytest.raises(InputError, match="checks cannot be rounded"):
        country().table("checks", whole=True)
