from itertools import combinations

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import optimize, sparse
from small_country import country

from popaccounts.assets.edition.edition import Edition
from popaccounts.data_contracts.axes.axes import Axes
from popaccounts.data_contracts.study.model import Frame
from popaccounts.engine.disclosure.suppression import round_randomly
from popaccounts.pipelines import InputError
from popaccounts.pipelines.export.groups import group_totals
from popaccounts.pipelines.export.rounding import WholePersons
from popaccounts.pipelines.export.suppression import Suppression

KEYS = ["year", "region", "sex", "age"]
GROSS = ["opening", "births", "deaths", "in_migration", "out_migration"]
GROSS += ["immigration", "emigration", "closing"]


def test_random_rounding_has_the_textbook_chances():
    chances = (np.arange(300) + 0.5) / 300
    for count, ups in [(6, 0), (7, 100), (8, 200)]:
        rounded = round_randomly(np.full(300, float(count)), 3, chances)
        assert sorted(rounded) == [6] * (300 - ups) + [9] * ups
    assert round_randomly(np.full(300, -7.0), 3, chances).mean() == -7


def test_random_rounding_goes_to_a_neighbouring_multiple_without_bias():
    whole = country().table("components", whole=True)[GROSS]
    rounded = country().table("components", random_round=5, seed="a")
    moves = (rounded[GROSS] - whole).to_numpy(float)
    assert not (rounded[GROSS] % 5).any().any() and np.abs(moves).max() == 4
    assert abs(moves.mean()) < 4 * moves.std() / np.sqrt(moves.size)
    assert (rounded.in_migration - rounded.out_migration == rounded.net_migration).all()


def test_the_seed_alone_decides_so_that_exports_cannot_be_averaged():
    def rounded(name, seed="a", **filters):
        return country().table(name, random_round=5, seed=seed, **filters)

    population = rounded("population").set_index(KEYS)["count"]
    men = rounded("population", sex="male").set_index(KEYS)["count"]
    assert men.equals(population[men.index])
    assert not rounded("population", "b")["count"].equals(rounded("population")["count"])
    components = rounded("components")
    opening = components[components.age != "born"].set_index(KEYS).opening
    assert (opening == population[opening.index]).all()
    infants = components[components.age == "born"]
    closing = infants.assign(year=infants.year + 5, age="0-4").set_index(KEYS).closing
    assert (closing == population[closing.index]).all()


def cells_of(table, measures):
    return table.melt(KEYS, measures, "measure").astype({"value": float})


def is_small(cells, limit):
    return (cells.measure.isin([*GROSS, "count"]) & cells.value.between(1, limit - 1)).to_numpy()


def known_totals(cells, limit, shown, withheld):
    """Lists of cells whose sum a reader has: all totals that are not small, and the group's."""
    found = []
    for part in (cells, cells[cells.region.isin(cells.region.unique()[:2])]):
        keys = KEYS[1:] if part is cells else KEYS[2:]
        for kept in (c for size in range(3) for c in combinations(keys, size)):
            for key, members in part.groupby(["measure", "year", *kept]):
                total = members.value.sum()
                cancels = total == 0 and key[0] not in (*GROSS, "count")
                is_group_row = part is not cells and len(kept) == 2
                label = [key[0], *(["Pair"] if part is not cells else []), *key[1:]]
                if ", ".join(map(str, label)) in withheld:
                    continue
                if key in shown if is_group_row else cancels or abs(total) >= limit:
                    found.append(dict.fromkeys(members.index, 1))
    return found


def identities(cells):
    at = {key: cell for cell, key in enumerate(cells.set_index([*KEYS, "measure"]).index)}
    ages, found = list(cells.age.unique()), []
    for row in cells[KEYS].drop_duplicates().itertuples(index=False):
        for signs in [
            {"opening": 1, "births": 1, "deaths": -1, "closing": -1, "unattributed": 1}
            | {"net_migration": 1, "net_immigration": 1},
            {"in_migration": 1, "out_migration": -1, "net_migration": -1},
            {"immigration": 1, "emigration": -1, "net_immigration": -1},
        ]:
            found.append({at[(*row, measure)]: sign for measure, sign in signs.items()})
        if row.year > cells.year.min() and row.age != "born":
            before = [ages[ages.index(row.age) - 1], *([row.age] if row.age == ages[-1] else [])]
            closing = {at[row.year - 5, row.region, row.sex, age, "closing"]: -1 for age in before}
            found.append({at[(*row, "opening")]: 1} | closing)
    return found


def given_away(cells, hidden, equations, limit, among=None, most=25):
    """Attack as a reader would: the least and most that each small count can be."""
    terms = [(row, *term) for row, signs in enumerate(equations) for term in signs.items()]
    rows, columns, signs = zip(*terms, strict=True)
    matrix = sparse.csc_array((signs, (rows, columns)), (len(equations), len(cells)))[:, hidden]
    unknown = cells[hidden].reset_index()
    is_count = unknown.measure.isin([*GROSS, "count"])
    bounds = [(0 if count else None, 1e6) for count in is_count]
    known = {"A_eq": matrix, "b_eq": matrix @ unknown.value.to_numpy(), "bounds": bounds}
    small = np.flatnonzero(is_small(unknown, limit))
    small = small if among is None else small[unknown["index"].isin(among).to_numpy()[small]]
    assert len(small) > 5
    exposed = 0
    for cell in np.random.default_rng(1).permutation(small)[:most]:
        aim = np.eye(1, len(unknown), cell)[0]
        exposed += -optimize.linprog(-aim, **known).fun - optimize.linprog(aim, **known).fun < 0.999
    return exposed


@pytest.mark.parametrize(("name", "limit"), [("population", 160), ("components", 2)])
def test_suppressed_counts_cannot_be_worked_out_from_the_totals(name, limit):
    edition = WholePersons(Edition(country().folder))
    found = Suppression({name: edition.read(name)}, edition.axes, limit)
    pattern = found.tables[name]
    released = pattern.of_regions(found.hidden).to_pandas()
    measures = ["count"] if name == "population" else list(released.columns[5:-1])
    cells, shown = cells_of(edition.read(name).to_pandas(), measures), cells_of(released, measures)
    hidden = shown.value.isna().to_numpy()
    assert shown.value[~hidden].equals(cells.value[~hidden]) and hidden.mean() < 0.6
    assert released.suppressed.dropna().str.split().str.len().sum() == hidden.sum()
    assert hidden[is_small(cells, limit)].all()
    groups = cells_of(
        pattern.of_groups(group_totals(edition, name), found.hidden).to_pandas(), measures
    ).dropna()
    assert len(groups) and not is_small(groups, limit).any()
    group_keys = set(groups.set_index(["measure", "year", "sex", "age"]).index)
    withheld = set(pattern.withheld(found.hidden))
    equations = known_totals(cells, limit, group_keys, withheld)
    assert len(withheld) < len(equations) / 20  # the reader keeps nearly all the totals
    equations += identities(cells) if name == "components" else []
    assert given_away(cells, hidden, equations, limit) == 0
    assert given_away(cells, is_small(cells, limit), equations, limit) > 0  # the attack can work


@pytest.mark.parametrize(
    "options",
    [{}, {"migration": "totals", "stocks": "opening"}, {"counts": "migrants", "age_at": "end"}],
    ids=["moves", "through the pool", "migrants"],
)
@pytest.mark.large
def test_no_count_can_be_worked_out_where_most_are_small(options):
    """Zeros block most ways to protect a count here, so that totals must be withheld."""
    edition = WholePersons(Edition(country(people=400, open_age=20, **options).folder))
    true = edition.read("components")
    found = Suppression({"components": true}, edition.axes, 3)
    pattern = found.tables["components"]
    released = pattern.of_regions(found.hidden).to_pandas()
    measures = list(released.columns[5:-1])
    cells = cells_of(true.to_pandas(), measures)
    hidden = cells_of(released, measures).value.isna().to_numpy()
    assert hidden[is_small(cells, 3)].all()
    groups = pattern.of_groups(group_totals(edition, "components"), found.hidden).to_pandas()
    shown = cells_of(groups, measures).dropna().set_index(["measure", "year", "sex", "age"])
    withheld = set(pattern.withheld(found.hidden))

    def exposed(withheld):
        equations = known_totals(cells, 3, set(shown.index), withheld) + identities(cells)
        return given_away(cells, hidden, equations, 3, most=None)

    assert exposed(withheld) == 0
    assert exposed(set()) > 0


def test_tables_exported_together_cannot_be_worked_out_from_each_other(tmp_path):
    found = country(people=1500, regions=4, open_age=15)
    edition = WholePersons(Edition(found.folder))
    true = {name: edition.read(name) for name in ("population", "components", "projection")}
    limit = 8

    def all_cells(tables):
        """A scenario's first stock is given the measure `base`."""
        components, population, projection = (tables[name] for name in sorted(true))
        measures = [c for c in true["components"].column_names[5:] if c != "residual"]
        base = projection.query("year == 2010").rename(columns={"count": "base"})
        parts = [(components, measures), (population, ["count"]), (base, ["base"])]
        return pd.concat([cells_of(*part) for part in parts], ignore_index=True)

    cells = all_cells({name: table.to_pandas() for name, table in true.items()})
    at = {key: cell for cell, key in enumerate(cells.set_index([*KEYS, "measure"]).index)}
    ages = list(cells.age.unique())
    stocks = cells[cells.measure == "count"]
    equations = identities(cells[~cells.measure.isin(["count", "base"])])
    for year, region, sex, age in stocks[KEYS].itertuples(index=False):
        stock = {at[year, region, sex, age, "count"]: 1}
        again = "base" if year == 2010 else "opening"
        equations.append(stock | {at[year, region, sex, age, again]: -1})
        if year > 2000:
            before = [ages[ages.index(age) - 1], *([age] if age == ages[-1] else [])]
            equations.append(stock | {at[year - 5, region, sex, a, "closing"]: -1 for a in before})

    def exposed(shown, pattern):
        withheld = set(pattern.tables["population"].withheld(pattern.hidden))
        totals = known_totals(stocks, limit, set(), withheld)
        hidden = all_cells(shown).value.isna().to_numpy()
        assert hidden[is_small(cells, limit)].all()
        return given_away(cells, hidden, equations + totals, limit, among=stocks.index)

    found.export(list(true), tmp_path, suppress_below=limit)
    together = {name: pd.read_csv(tmp_path / f"{name}.csv") for name in true}
    assert exposed(together, Suppression(true, edition.axes, limit)) == 0
    apart = {name: found.table(name, suppress_below=limit) for name in true}
    assert exposed(apart, Suppression({"population": true["population"]}, edition.axes, limit)) > 0


def test_a_filter_does_not_change_the_pattern():
    whole = country().table("population", suppress_below=160)
    men = country().table("population", suppress_below=160, sex="male")
    pd.testing.assert_frame_equal(men, whole[whole.sex == "male"].reset_index(drop=True))


def test_a_total_that_must_give_a_count_away_is_named():
    """The country has 10 people, so that B's 9 would reveal A's 1."""
    rows = {"region": ["A", "A", "B", "B"], "age": ["0-4", "5+"] * 2, "count": [1, 0, 9, 0]}
    table = pa.table({"year": [2000] * 4, "sex": ["all"] * 4, **rows})
    frame = Frame(first_year=2000, last_year=2005, step=5, open_age=5)
    found = Suppression({"population": table}, Axes(frame, "movement", ("all",), ["A", "B"]), 3)
    pattern = found.tables["population"]
    assert list(pattern.withheld(found.hidden)) == ["count, 2000, B"]
    assert pattern.of_regions(found.hidden)["count"].to_pylist() == [None, 0, None, 0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"random_round": 3}, "needs a --seed"),
        ({"seed": "a"}, "does nothing without"),
        ({"random_round": 0, "seed": "a"}, "from 2 up"),
        ({"suppress_below": 1}, "from 2 up"),
        ({"suppress_below": 3, "random_round": 3, "seed": "a"}, "cannot be combined"),
        ({"suppress_below": 3}, "accounts cannot be suppressed safely"),
    ],
)
def test_requests_that_would_not_protect_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        country().table("accounts", **options)
