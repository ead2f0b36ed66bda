"""Ordinary mistakes, each made in one file of a simulated country."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

Rows = pd.DataFrame


@dataclass(frozen=True)
class Fault:
    """`keys` are added to the source. One `of_a_closing_stock` cannot be made without one."""

    kind: str
    source: str
    spoil: Callable[[Rows], Rows] = lambda rows: rows
    keys: str = ""
    of_a_closing_stock: bool = False


def lower_age(rows: Rows) -> pd.Series:
    return rows["age"].str.extract(r"(\d+)")[0].astype(int)


def chosen(rows: Rows, **labels: object) -> pd.Series:
    rows = rows.rename(columns={"origin": "region"})
    return (rows[list(labels)] == pd.Series(labels)).all(axis=1)


def scaled(factor: float, rows: Rows, **labels: object) -> Rows:
    count = rows["count"] * np.where(chosen(rows, **labels), factor, 1)
    if factor > 0.01:  # whole people, rounded at random so that small cells change too
        count = np.floor(count + np.random.default_rng(0).random(len(rows)))
    return rows.assign(count=count)


def without(rows: Rows, **labels: object) -> Rows:
    return rows[~chosen(rows, **labels)]


def twice(rows: Rows, **labels: object) -> Rows:
    return pd.concat([rows, rows[chosen(rows, **labels)]])


def swapped(column: str, one: str, other: str, rows: Rows) -> Rows:
    return rows.replace({column: {one: other, other: one}})


def copied(rows: Rows, year: int) -> Rows:
    return pd.concat([without(rows, year=year), rows[rows["year"] == year - 1].assign(year=year)])


def cut_off(share: float, rows: Rows) -> Rows:
    return rows.iloc[: int(len(rows) * (1 - share))]


def without_ages(first: int, end: int, region: str, rows: Rows) -> Rows:
    return rows[~(lower_age(rows).between(first, end - 1) & (rows["region"] == region))]


def without_december(year: int, rows: Rows) -> Rows:
    draws = np.random.default_rng(0).multinomial(rows["count"].astype(int), [1 / 12] * 12)
    months = pd.concat(rows.assign(month=f"M{n + 1:02}", count=draws[:, n]) for n in range(12))
    return without(months, year=year, month="M12")


def moved_boundary(share: float, year: int, one: str, other: str, rows: Rows) -> Rows:
    count = rows["count"].to_numpy(float, copy=True)
    giving, taking = (chosen(rows, year=year, region=region) for region in (one, other))
    people = np.round(share * count[giving])
    count[giving] -= people
    count[taking] += people
    return rows.assign(count=count)


def transposed(rows: Rows) -> Rows:
    return rows.rename(columns={"origin": "destination", "destination": "origin"})


def faults(
    regions: list[str], first: int, last: int, draws: np.random.Generator
) -> Iterator[Fault]:
    one, other = draws.choice(regions, 2, replace=False).tolist()
    year = int(draws.integers(first + 1, last))
    for source in ("births", "deaths", "migration", "immigration"):
        yield Fault("in thousands", source, partial(scaled, 0.001))
        yield Fault("a region missing", source, partial(without, region=one))
        yield Fault("a region's year missing", source, partial(without, region=one, year=year))
        yield Fault("a region's rows twice", source, partial(twice, region=one))
        yield Fault("a year's rows twice", source, partial(twice, year=year))
    for source in ("births", "deaths"):
        yield Fault("a sex's year missing", source, partial(without, sex="male", year=year))
        yield Fault("all rows twice", source, twice)
        yield Fault("a month missing", source, partial(without_december, year))
        yield Fault("a year repeated", source, partial(copied, year=year))
        yield Fault("regions swapped", source, partial(swapped, "region", one, other))
        yield Fault("one region ten times over", source, partial(scaled, 10, region=one))
        for share in (0.02, 0.08):
            yield Fault("cut off", source, partial(cut_off, share))
        for factor in (0.3, 0.6):
            spoil = partial(scaled, factor, region=one, year=year)
            yield Fault("a region's year short", source, spoil)
    for ages in ((10, 55), (75, 125)):
        yield Fault("ages missing", "deaths", partial(without_ages, *ages, one))
    yield Fault("sexes swapped", "deaths", partial(swapped, "sex", "male", "female"))
    yield Fault("sexes swapped", "population", partial(swapped, "sex", "male", "female"))
    yield Fault("transposed", "migration", transposed)
    yield Fault("the wrong age_at", "deaths", keys='age_at = "end"')
    yield Fault("in thousands", "population", partial(scaled, 0.001))
    yield Fault(
        "a region's stock doubled", "population", partial(scaled, 2, region=one, year=first)
    )
    for size in (0.03, 0.08):
        short = partial(scaled, 1 - size, year=last)
        yield Fault("a count short", "population", short, of_a_closing_stock=True)
        moved = partial(moved_boundary, size, last, one, other)
        yield Fault("a boundary moved", "population", moved, of_a_closing_stock=True)
