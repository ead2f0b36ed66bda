import pandas as pd
import pytest
from studies import harmonised, source, stock, write_study

from popaccounts.pipelines import InputError, simulate

approx = pytest.approx
MOVES = {"counts": '"moves"', "age_at": '"start"'}
MIGRANTS = {"counts": '"migrants"', "age_at": '"start"'}
PAIRS = "[accounts]\npairs = true"
OUT = {
    ("A", "0-4"): 30,
    ("B", "0-4"): 20,
    ("C", "0-4"): 10,
    ("A", "5-9"): 5,
    ("B", "5-9"): 15,
    ("C", "5-9"): 20,
}
IN = {
    ("A", "0-4"): 15,
    ("B", "0-4"): 20,
    ("C", "0-4"): 25,
    ("A", "5-9"): 20,
    ("B", "5-9"): 10,
    ("C", "5-9"): 10,
}


def totals(series, cells, keys=MOVES):
    rows = [f"2000,{region},{age},{count}" for (region, age), count in cells.items()]
    return source(series, "\n".join(["year,region,age,count", *rows]), **keys)


def fitted(tmp_path, *more, extra=""):
    margins = totals("in_migration", IN), totals("out_migration", OUT)
    found = harmonised(write_study(tmp_path, stock("ABC"), *margins, *more, extra=extra))
    for cells, end in ((OUT, "origin"), (IN, "destination")):
        sums = {
            (region, age): found.total("migration", age=age, **{end: region})
            for region, age in cells
        }
        assert sums == approx(cells)
    return found


def test_totals_stay_a_pool_until_pairs_are_asked_for(tmp_path):
    assert "pool" in set(fitted(tmp_path / "pool").events["origin"])
    found = fitted(tmp_path / "pairs", extra=PAIRS)
    assert "pool" not in set(found.events["origin"])
    assert found.people("pairs") == approx(100)


def test_known_cells_are_kept_and_the_rest_fitted(tmp_path):
    known = source(
        "migration",
        "year,origin,destination,age,count\n2000,A,B,0-4,17",
        absent='"missing"',
        **MOVES,
    )
    assert fitted(tmp_path, known).total(
        "migration", origin="A", destination="B", age="0-4"
    ) == approx(17)


@pytest.mark.parametrize("keys", [{}, {"control": "true"}])
def test_an_all_age_matrix_is_given_the_ages_of_the_totals(tmp_path, keys):
    matrix = {"A,B": 17, "A,C": 18, "B,A": 18, "B,C": 17, "C,A": 17, "C,B": 13}
    rows = "\n".join(
        ["year,origin,destination,count", *(f"2000,{p},{n}" for p, n in matrix.items())]
    )
    found = fitted(tmp_path, source("migration", rows, counts='"moves"', **keys))
    assert {p: found.total("migration", origin=p[0], destination=p[2]) for p in matrix} == approx(
        matrix
    )


def test_a_prior_of_other_years_shapes_the_pairs(tmp_path):
    rows = "year,origin,destination,count\n" + "\n".join(
        f"1990,{pair},{50 if pair == 'A,B' else 1}"
        for pair in ("A,B", "A,C", "B,A", "B,C", "C,A", "C,B")
    )
    shaped = fitted(tmp_path / "prior", source("migration", rows, counts='"moves"', prior="true"))
    flat = fitted(tmp_path / "flat", extra=PAIRS)
    pair = {"origin": "A", "destination": "B"}
    assert shaped.total("migration", **pair) > flat.total("migration", **pair) + 3


def test_pairs_are_scaled_to_totals_that_are_controls(tmp_path):
    pairs = source(
        "migration", "year,origin,destination,age,count\n2000,A,B,0-4,1\n2000,A,C,0-4,2", **MOVES
    )
    control = totals("out_migration", {("A", "0-4"): 30}, MOVES | {"control": "true"})
    assert harmonised(write_study(tmp_path, stock("ABC"), pairs, control)).events[
        "count"
    ].tolist() == approx([10, 20])


def test_in_totals_alone_are_refused(tmp_path):
    with pytest.raises(InputError, match="only one of in_migration and out_migration"):
        harmonised(write_study(tmp_path, stock("ABC"), totals("in_migration", IN)))


def test_a_net_flow_and_one_gross_flow_give_the_other(tmp_path):
    sources = (
        totals("immigration", {("A", "0-4"): 30}),
        totals("net_immigration", {("A", "0-4"): -5}),
    )
    found = harmonised(write_study(tmp_path, stock(), *sources))
    assert (found.total("migration", origin="A"), found.total("migration", destination="A")) == (
        35,
        30,
    )


def test_net_migrants_between_regions_become_the_least_gross_flows(tmp_path):
    net = totals("net_migration", {("A", "5-9"): -30, ("B", "5-9"): 10, ("C", "5-9"): 20}, MIGRANTS)
    events = harmonised(write_study(tmp_path, stock("ABC"), net)).events
    assert events[["origin", "destination"]].values.tolist() == [["A", "B"], ["A", "C"]]
    assert events["count"].tolist() == approx([10, 20])


def test_a_conversion_ratio_replaces_the_markov_assumption(tmp_path):
    rows = "year,origin,destination,age,count\n2004,A,B,born,0\n2004,A,B,10+,100"
    census = source("migration", rows, interval=1, conversion_ratio=3.2, **MIGRANTS)
    assert harmonised(write_study(tmp_path, stock(), census)).total("migration") == approx(320)


def error_against_truth(country, truth, ages=None):
    """Summed absolute error of the harmonised flows by pair, over the true total."""
    true = pd.read_csv(country / "truth" / f"{truth}.csv").replace("Abroad", "outside")
    found = harmonised(country).events.query("event == 'migration'")
    if ages:
        true, found = true[true["age"].isin(ages)], found[found["age"].isin(ages)]
    true, found = (
        table.groupby(["origin", "destination"])["count"].sum() for table in (true, found)
    )
    return found.sub(true, fill_value=0).abs().sum() / true.sum()


def as_kind(country, kind):
    text = (country / "study.toml").read_text()
    lines = [line for line in text.splitlines() if not line.startswith(("[accounts]", "kind"))]
    (country / "study.toml").write_text("\n".join([*lines, "[accounts]", f'kind = "{kind}"']))
    return country


@pytest.mark.parametrize(
    ("options", "kind", "truth"),
    [
        ({"counts": "moves"}, "transition", "migrants"),
        ({"counts": "migrants"}, "movement", "moves"),
        ({"counts": "migrants", "migrant_years": 1}, "transition", "migrants"),
    ],
    ids=["moves to migrants", "migrants to moves", "one year to five"],
)
def test_conversion_closes_most_of_the_gap_between_moves_and_migrants(
    tmp_path, options, kind, truth
):
    country = as_kind(simulate(tmp_path / "country", years=5, people=1_000_000, **options), kind)
    moves, migrants = (
        pd.read_csv(country / "truth" / f"{name}.csv")["count"].sum()
        for name in ("moves", "migrants")
    )
    assert error_against_truth(country, truth) < (1 - migrants / moves) / 2


def test_infant_migrants_are_estimated_where_the_census_has_none(tmp_path):
    country = simulate(
        tmp_path / "country", years=5, people=1_000_000, counts="migrants", infant_migrants=False
    )
    assert error_against_truth(country, "migrants", ["born"]) < 0.15
