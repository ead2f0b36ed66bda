"""Damaged files are read or refused, and never end in a traceback."""

import contextlib
import csv
import io
import json
import os
import random
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from popaccounts.data_contracts.errors import InputError

ROUNDS = int(os.environ.get("POPACCOUNTS_FUZZ_ROUNDS", 60))
FILES = Path(__file__).parent / "files"
CUBE = {"t": {"category": {"index": ["2000", "2005"]}}, "age": {"category": {"index": {"0": 0}}}}
SEEDS = {
    "tidy": 'year,region,sex,age,count\n2000,"A",F,0-4,1\n2000,A,M,0-4,2.5\n2000,A,Total,0-4,3.5\n',
    "wide": "Deaths\n;;2000;;2005;\n;;M;F;M;F\nA;0;1;2;3;4\n;1+;5;6;..;8\nB\n;0;1;2;3;4\n\nNB:\n",
    "eurostat": "sex,age,geo\\time\t2000 \t2005 \nF,Y1,NO\t5 b\t: \nF,Y_OPEN,NO\t5\t6\n",
    "sdmx": "STRUCTURE,STRUCTURE_NAME,geo,Geo,TIME_PERIOD,Time,OBS_VALUE,V\nd,n,A,a,2000Q1,,5,\n",
    "hmd": "Utopia\n\n Year Age Female Male\n 2000 0 1.5 .\n 2000 1+ 2 3\n",
    "px": 'MATRIX="a";\nSTUB="age";\nHEADING="year";\nVALUES("age")="0","1";\n'
    'VALUES("year")="2000";\nDATA=\n1 "-";\n',
    "json": json.dumps({"id": ["t", "age"], "size": [2, 1], "dimension": CUBE, "value": [1, 2]}),
    "ods": (FILES / "deaths.ods").read_bytes(),
}
PIECES = [*(bytes([byte]) for byte in b'\n\n,,;\t"" -0.9:[{\xe9\xff'), b"Total", b"2000", b"null"]


def damaged(data, rng):
    for _ in range(rng.randint(1, 4)):
        at, span = rng.randrange(len(data) + 1), rng.choice([0, 1, 1, 3, 12, 60])
        put = rng.choice([b"", rng.choice(PIECES), data[rng.randrange(len(data) + 1) :][:span]])
        data = data[:at] + put + data[at + rng.choice([0, span]) :]
    return data


@pytest.mark.parametrize("name", SEEDS)
def test_damaged_files_get_a_message_or_true_lines(read, name):
    rng, seed = random.Random(name), SEEDS[name]
    for _ in range(ROUNDS):
        data = damaged(seed.encode() if isinstance(seed, str) else seed, rng)
        with contextlib.suppress(InputError):
            rows = read(data, series=rng.choice(["deaths", "population"]))
            assert all(1 <= line <= len(data) for line in rows.line), data


@settings(
    max_examples=60,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    st.lists(st.integers(0, 10**7), min_size=1, max_size=8),
    st.text("ab ,;\"'\né", max_size=6),
    st.sampled_from(",;\t"),
    st.sampled_from([".", ","]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_any_way_of_saving_gives_back_the_counts(read, cents, name, separator, mark, encoding):
    marks = str.maketrans(".,", ",." if mark == "," else ".,")
    writer = csv.writer(text := io.StringIO(), delimiter=separator)
    writer.writerows([["A title"], [], ["region", "year", "count"]])
    for number, count in enumerate(cents):
        writer.writerow([f"r{name}x{number}", 2000, f"{count / 100:,.2f}".translate(marks)])
    rows = read(text.getvalue().encode(encoding), find_totals=False)
    assert rows.count == [count / 100 for count in cents]
    assert rows.line == [4 + row * (1 + name.count("\n")) for row in range(len(cents))]
