"""One table, written in each layout with any of its totals, has one detail."""

import csv
import io
import json
from itertools import pairwise, product

import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

YEARS = ["2000", "2005"]
SEXES = {"Males": "male", "Females": "female"}
AGES = {"0-4": 0, "5-9": 5, "10+": 10}
PLACES = ["Alder", "Birch", "Cedar", "Damson", "Elm"]


class Table:
    """`nation` is its name, or empty for none. The zone's members do not lie together."""

    def __init__(self, seed, nation, zone, all_sexes, all_ages):
        counts = np.random.default_rng(seed).integers(2000, 90_000, 60).tolist()
        self.detail = dict(zip(product(YEARS, PLACES, SEXES, AGES), counts, strict=True))
        # A zone at the very top would pass for a nation, which the other places exceed.
        self.places = [*[nation] * bool(nation), PLACES[0], *["Uplands"] * zone, *PLACES[1:]]
        self.sexes = [*["Total"] * all_sexes, *SEXES]
        self.ages = [*AGES, *["Total"] * all_ages]
        self.members = {nation: PLACES, "Uplands": PLACES[1::2]}

    def __call__(self, year, place, sex, age):
        places = self.members.get(place, [place])
        cells = product(
            [year], places, SEXES if sex == "Total" else [sex], AGES if age == "Total" else [age]
        )
        return sum(self.detail[cell] for cell in cells)

    def by_age(self, year, place, sex):
        return [self(year, place, sex, age) for age in self.ages]

    def cells(self):
        return product(YEARS, self.places, self.sexes, self.ages)


def long(t):
    return [["year", "region", "sex", "age", "count"], *([*c, t(*c)] for c in t.cells())]


def staircase(t):
    rows = long(t)
    blanked = (
        ["" if row[: n + 1] == above[: n + 1] else cell for n, cell in enumerate(row)]
        for above, row in pairwise(rows)
    )
    return [rows[0], *blanked]


def ages_across(t):
    keys = product(YEARS, t.places, t.sexes)
    return [["Deaths"], [], ["Year", "Area", "Sex", *t.ages], *([*k, *t.by_age(*k)] for k in keys)]


def across(t, header):
    columns = list(product(YEARS, t.sexes, t.ages))
    return [*header(columns), *([p, *(t(y, p, s, a) for y, s, a in columns)] for p in t.places)]


def sparse_header(t):
    def header(columns):
        for n, name in enumerate(("Year", "Sex", "Area")):
            before = [(), *columns]
            yield [
                name,
                *(
                    "" if c[: n + 1] == b[: n + 1] else c[n]
                    for b, c in zip(before, columns, strict=False)
                ),
            ]

    return across(t, header)


def compound_header(t):
    t.ages = list(AGES)  # "Total Total" would not say which is which
    return across(t, lambda columns: [["Area", *(f"{y} {s} {a} Deaths" for y, s, a in columns)]])


def repeated_stub(t):
    rows = across(
        t, lambda c: ([name, *(x[n] for x in c)] for n, name in enumerate(("", "", "Area")))
    )
    return [[*row[:4], row[0], *row[4:]] for row in rows]


def trailing_separator(t):
    return [[*row, ""] for row in ages_across(t)]


def blocks(t, caption):
    rows = []
    for year, sex in product(YEARS, t.sexes):
        rows += [*caption(year, sex), ["Area", *t.ages]]
        rows += [*([place, *t.by_age(year, place, sex)] for place in t.places), []]
    return rows


def titled_blocks(t):
    return blocks(t, lambda year, sex: [[f"Deaths in {year}: {sex}, by age"]])


def keyed_blocks(t):
    return blocks(t, lambda year, sex: [["Date :", year], ["Gender :", sex], []])


def headings(t):
    rows = [["Year", "Area", *t.ages]]
    for sex in t.sexes:
        rows += [["", "", sex, *[""] * (len(t.ages) - 1)]]
        rows += [[y, p, *t.by_age(y, p, sex)] for y, p in product(YEARS, t.places)]
    return [rows[0], [], *rows[1:]]


def described_series(t):
    columns = list(product(t.ages, t.sexes, t.places))
    rows = [["", *(f"Deaths ;  {a} ;  {s} ;  {p} ;" for a, s, p in columns)]]
    rows += [[name, *[text] * len(columns)] for name, text in DESCRIPTIONS.items()]
    return [*rows, *([y, *(t(y, p, s, a) for a, s, p in columns)] for y in YEARS)]


def in_thousands(t):
    header = ["TIME_PERIOD", "REF_AREA", "SEX", "AGE", "OBS_VALUE", "UNIT_MULT"]
    return [header, *([*c, *((t(*c) / 1000, 3) if c[1] < "C" else (t(*c), 0))] for c in t.cells())]


DESCRIPTIONS = {"Unit": "Number", "Frequency": "Annual", "No. Obs": 2}
GRIDS = [
    *(long, staircase, ages_across, sparse_header, compound_header, repeated_stub),
    *(trailing_separator, titled_blocks, keyed_blocks, headings, described_series, in_thousands),
]


def as_text(rows):
    csv.writer(text := io.StringIO(), delimiter=";").writerows(rows)
    return text.getvalue()


def as_workbook(rows):
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("Table")
    for row in rows:
        sheet.append([cell if cell != "" else None for cell in row])
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def dimensions(t):
    return {"year": YEARS, "region": t.places, "sex": t.sexes, "age": t.ages}


def pc_axis(t):
    text = 'MATRIX="x";\nSTUB="year","region","sex";\nHEADING="age";\n'
    for name, labels in dimensions(t).items():
        text += f'VALUES("{name}")={json.dumps(labels)[1:-1]};\n'
    text += "".join(f'KEYS("{name}")=VALUES;\n' for name in ("year", "region", "sex")) + "DATA=\n"
    for keys in reversed(list(product(YEARS, t.places, t.sexes))):
        text += f"{json.dumps(keys)[1:-1]},{' '.join(map(str, t.by_age(*keys)))}\n"
    return text + ";"


def json_stat(t):
    axes = dimensions(t)
    indexes = {name: {"category": {"index": labels}} for name, labels in axes.items()}
    shape = {"id": list(axes), "size": list(map(len, axes.values()))}
    return json.dumps(shape | {"dimension": indexes, "value": [t(*c) for c in t.cells()]})


@pytest.mark.parametrize("layout", [*GRIDS, pc_axis, json_stat], ids=lambda layout: layout.__name__)
@settings(
    max_examples=3,
    derandomize=True,
    deadline=None,
    suppress_health_check=list(HealthCheck),
    phases=[Phase.generate],  # a seed does not shrink
)
@given(
    table=st.builds(
        Table, st.integers(0, 999), st.sampled_from(["Arcadia", "Total", ""]), *[st.booleans()] * 3
    ),
    save=st.sampled_from([as_text, as_workbook]),
)
def test_a_table_has_the_same_detail_in_every_layout(read, layout, table, save):
    rows = read(save(layout(table)) if layout in GRIDS else layout(table))
    found = sorted(zip(rows.year, rows.region, rows.sex, rows.age_from, rows.count, strict=True))
    assert found == sorted(
        (int(y), p, SEXES[s], AGES[a], n) for (y, p, s, a), n in table.detail.items()
    )
