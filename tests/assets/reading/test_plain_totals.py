import numpy as np
import pytest

AGES = range(0, 50, 5)


def areas(count, seed=0, size=3000):
    rng = np.random.default_rng(seed)
    return [rng.poisson(size * rng.uniform(0.3, 3), len(AGES)) for _ in range(count)]


def table(**by_region):
    rows = (
        f"2000,{r},{a},{n}\n" for r, ns in by_region.items() for a, n in zip(AGES, ns, strict=True)
    )
    return "year,region,age,count\n" + "".join(rows)


a, b, c, d, e = areas(5)
PARTS = {"a": a, "b": b, "c": c, "d": d, "e": e}
ALL = a + b + c + d + e


@pytest.mark.parametrize(
    "listed",
    [
        {"X": ALL, **PARTS},
        {"a": a, "b": b, "X": ALL, "c": c, "d": d, "e": e},
        {"X": ALL, "P": a + b, "a": a, "b": b, "Q": c + d, "c": c, "d": d, "R": e, "e": e},
        {"a": a, "b": b, "P": a + b, "c": c, "d": d, "e": e, "Q": c + d + e, "X": ALL},
        {"X": ALL, "P": a + b, "Q": c + d + e, **PARTS},
        {"X": ALL + np.resize([1, -1, 0], len(ALL)), **PARTS},
    ],
    ids=["first", "among", "nested", "below", "by level", "rounded"],
)
def test_totals_under_plain_names_are_set_aside(read, listed):
    rows = read(table(**listed))
    assert (set(rows.region), sum(rows.count)) == (set(PARTS), ALL.sum())
    assert rows.notes["plain totals"].kind == "left_out"


def test_a_named_total_is_checked_once_the_plain_ones_are_gone(read):
    assert sum(read(table(P=a + b, **PARTS, Total=ALL)).count) == ALL.sum()


@pytest.mark.parametrize("corner", [True, False])
def test_totals_are_found_at_both_ends_of_a_flow(read, corner):
    flows = np.random.default_rng(1).integers(500, 9000, (4, 4))
    whole = np.pad(flows, (0, 1))
    whole[4], whole[:, 4] = whole.sum(axis=0), [*flows.sum(axis=1), flows.sum()]
    names = ["A", "B", "C", "D", "Utopia"]
    text = "".join(
        f"2000,{names[o]},{names[d]},{n}\n"
        for (o, d), n in np.ndenumerate(whole)
        if corner or o + d < 8
    )
    rows = read("year,origin,destination,count\n" + text, series="migration", counts="moves")
    assert rows.count == flows.ravel().tolist()


def test_a_total_that_is_wrong_in_one_cell_is_refused(read, refusal):
    text = table(X=ALL + np.eye(len(AGES), dtype=int)[3] * 900, **PARTS)
    assert '"X" under "region" is the total of the others in most cells' in refusal(text)
    assert "X" in read(text, find_totals=False).region


def test_subtotals_whose_parts_are_scattered_are_set_aside(read):
    rows = read(table(X=ALL, P=a + d, a=a, Q=b + c + e, b=b, c=c, d=d, e=e))
    assert (set(rows.region), sum(rows.count)) == (set(PARTS), ALL.sum())


def one_figure(**by_region):
    return "year,region,count\n" + "".join(f"2000,{r},{n}\n" for r, n in by_region.items())


def test_levels_that_cannot_be_told_apart_are_refused(refusal):
    sizes = {name: int(people.sum()) * 41 + len(people) for name, people in PARTS.items()}
    p, q, r, s, t = sizes.values()
    text = one_figure(x=p + q + r + s + t, a=p, m=q + s, c=r, b=q, e=t, n=p + r + t, d=s)
    assert '"x" under "region"' in refusal(text)


def test_two_sets_of_areas_with_no_nation_are_not_added(read):
    councils = {f"C{n}": people for n, people in enumerate(areas(12, 3))}
    boards = {f"B{n}": sum(list(councils.values())[n::3]) for n in range(3)}
    assert set(read(table(**councils, **boards)).region) == set(councils)


def test_a_place_outside_the_total_is_kept_with_a_warning(read):
    rows = read(table(X=ALL, **PARTS, isle=areas(1, 9, 300)[0]))
    assert "isle" in rows.region and '"isle"' in rows.notes["outside the total"].detail


def test_a_total_with_people_in_no_region_is_never_a_region(read, refusal):
    parts = {f"r{n}": people for n, people in enumerate(areas(8, 4))}
    whole = sum(parts.values())
    rows = read(table(X=whole + 31, **parts))
    assert "X" not in rows.region and rows.notes["inexact total"].people == 310
    assert 'drop = { "region" = "X" }' in refusal(table(X=whole + 400, **parts))


def test_unions_of_countries_are_refused(refusal):
    assert '"EU27_2020" would count' in refusal(table(BE=a, EU27_2020=b))


@pytest.mark.parametrize(("count", "size"), [(3, 1), (4, 3000), (60, 0.2), (300, 2), (300, 3000)])
def test_true_regions_are_not_taken_for_totals(read, count, size):
    for seed in range(5):
        regions = {f"r{n}": people for n, people in enumerate(areas(count, seed, size))}
        assert len(set(read(table(**regions)).region)) == count


def test_made_up_regions_in_proportion_are_kept(read):
    assert len(set(read(table(A=a, B=2 * a, C=3 * a, D=a)).region)) == 4


def test_many_small_subtotals_of_one_figure_each_are_refused(read, refusal):
    deaths = np.random.default_rng(2).integers(200, 900, (20, 4))
    sizes = np.column_stack([deaths.sum(axis=1), deaths])

    def listing(counts):
        return "year,region,count\n" + "".join(
            f"2000,r{n},{c}\n" for n, c in enumerate(counts.flat)
        )

    assert '"r0", "r5"' in refusal(listing(sizes))
    assert len(read(listing(deaths)).count) == 80


def test_a_missing_figure_hides_no_total(read):
    text = table(X=ALL, P=a + b, Q=c + d + e, **PARTS).replace(f",{ALL[0]}\n", ",..\n")
    rows = read(text)
    assert (set(rows.region), sum(rows.count)) == (set(PARTS), ALL.sum())


def test_places_that_far_exceed_the_first_total_are_refused(refusal):
    assert '"P" under "region" is a total of' in refusal(table(P=b + d, **PARTS))


def test_a_subtotal_whose_parts_change_is_never_a_region(read, refusal):
    v, w, x, y, z, isle = areas(6, 7, 900_000)
    moved = np.where(np.arange(len(AGES)) < 5, 0, isle)
    listed = {"P": v + w, "v": v, "w": w, "Q": x + y + moved, "x": x, "y": y, "z": z, "isle": isle}
    assert 'drop = { "region" = "Q" }' in refusal(table(**listed))
    rows = read(table(**listed), drop={"region": "Q"})
    assert sum(rows.count) == (v + w + x + y + z + isle).sum()


def test_a_nation_that_no_level_adds_up_to_is_refused(refusal):
    parts = {f"r{n}": people for n, people in enumerate(areas(20, 5))}
    cities = {"town": parts["r7"] // 2, "city": parts["r9"] // 2, "port": parts["r4"] // 2}
    text = table(X=sum(parts.values()) + 20_000, P=parts["r0"] + parts["r1"], **parts, **cities)
    assert '"X" under "region"' in refusal(text)


def test_a_list_that_can_be_cut_in_nearly_equal_runs_has_no_levels(read):
    sizes = [210_030, 190_560, 300_410, 350_280, 350_790, *range(99_890, 100_300, 60)]
    sizes += [233_110, 168_040, 299_900]
    assert sum(read(one_figure(**{f"r{n}": x for n, x in enumerate(sizes)})).count) == sum(sizes)


def test_a_total_that_only_rounding_fits_is_set_aside_with_a_warning(read):
    rows = read(table(a=a, P=b + c + np.resize([1, 0], len(AGES)), b=b, c=c, d=d, e=e))
    assert "P" not in rows.region and '"P"' in rows.notes["unproved total"].detail


@pytest.mark.parametrize(
    "name",
    ["Unia Europejska", "UE-27", "Europäische Union (28 Länder)", "Makroregion północny", "Asia"],
)
def test_an_aggregate_among_some_of_its_members_is_questioned(read, name):
    text = table(a=a, b=b, **{name: 3 * a + 4 * b + c + 17}, c=c, d=d, e=e)
    assert f'"region" = ["{name}"]' in read(text).notes["possible aggregate"].detail
    assert "possible aggregate" not in read(text, drop={"region": name}).notes
    assert "possible aggregate" not in read(text, find_totals=False).notes


def test_a_code_above_other_codes_is_questioned(read):
    rows = read(table(PL21=a, PL2=2 * a + b, PL41=c, PL5=d))
    assert rows.notes["possible aggregate"].detail.startswith('"PL2" under')


def test_aggregates_that_hold_no_other_row_are_parts(read):
    apart = {"Europe": a, "Asia": b, "North America": c, "Other countries": d // 9}
    assert "possible aggregate" not in read(table(**apart)).notes
    assert "possible aggregate" not in read(table(X=a + b + c, Asia=a + b, Fiji=c)).notes
    assert "possible aggregate" in read(table(**apart, OECD=e)).notes


@pytest.mark.parametrize("members", [(2, 7, 12), (0, 1, 3, 4, 6, 8, 9, 11, 13, 15, 16, 18, 19)])
def test_a_scattered_aggregate_of_any_name_is_found_in_a_few_cells(read, members):
    regions = {f"r{n}": people for n, people in enumerate(areas(21, 11, 90_000))}
    whole = sum(regions[f"r{n}"] for n in members)
    listed = dict([*list(regions.items())[:10], ("r9x", whole), *list(regions.items())[10:]])
    assert set(read(table(**listed)).region) == set(regions)


def test_a_scattered_aggregate_of_one_figure_is_questioned(read):
    sizes = np.random.default_rng(5).integers(900_000, 5_000_000, 9)
    regions = dict(zip("abcdefghi", sizes, strict=True))
    assert not {"possible aggregate", "possible total"} & set(read(one_figure(**regions)).notes)
    rows = read(one_figure(**regions | {"e": sizes[[0, 2, 7]].sum()}))
    assert rows.notes["possible aggregate"].detail.startswith('"e" under')


def test_a_country_beside_some_of_its_areas_is_questioned(read):
    rows = read(table(a=a, Česko=30 * b + a, c=c, d=d))
    assert rows.notes["possible aggregate"].detail.startswith('"Česko" under')
    assert "possible aggregate" not in read(table(Malta=a, Italy=30 * b + a, Fiji=c)).notes


def test_a_first_row_with_more_people_than_many_others_is_questioned(read):
    districts = {f"r{n}": people for n, people in enumerate(areas(16, 8))}
    assert '"X" under' in read(table(X=400 * a, **districts)).notes["possible total"].detail
    assert "possible total" not in read(table(**districts, Remainder=400 * a)).notes


def test_a_subtotal_does_not_show_that_other_labels_are_parts(read):
    def kinds(**by_kind):
        return read(table(**by_kind).replace("region", "cause"))

    assert "added together" in kinds(X=40 * c + d, P=a + b, a=a, b=b, e=e).notes
    assert "added together" not in kinds(X=ALL, **PARTS).notes
