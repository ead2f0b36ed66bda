"""One figure of the accounts, traced through balancing and harmonisation to its source lines."""

from bisect import bisect_right
from itertools import accumulate
from typing import Any

import pandas as pd

from popaccounts.assets.edition.edition import Edition
from popaccounts.assets.harmonise.rows import STEPS
from popaccounts.assets.storage.database import Database, sql_file
from popaccounts.assets.storage.labels import describe_axes
from popaccounts.data_contracts.series import SERIES
from popaccounts.data_contracts.tables import FORMAT_VERSION
from popaccounts.data_contracts.tables.accounts import COMPONENTS
from popaccounts.pipelines.audit.cell import Cell

Record = dict[str, Any]
_IN_CELL = "WHERE year = $year AND sex = $sex AND age = $age AND region = $region"


def trace(edition: Edition, cell: Cell) -> Record:
    """At the frame's last date there is no period, so the figure is the stock alone."""
    with Database() as database:
        for table in ("accounts", "components", "population", "notes"):
            database.view(table, edition.file(table))
        for table in ("lineage", "fitted_from"):
            database.view(table, edition.lineage(table))
        describe_axes(database, cell.axes)
        parts = {"parts": _parts(edition, database, cell)} if "parts" in edition.tables else {}
        inputs = _inputs(edition, database, cell)
        return {
            "format_version": FORMAT_VERSION,
            "edition": edition.manifest["edition"],
            "figure": cell.keys,
            "identity": _identity(database, cell),
            "balancing": _balancing(database, cell),
            **parts,
            "inputs": inputs,
            "fitted_to": _fitted_to(edition, database, cell) if _any_fitted(inputs) else [],
            "steps": _steps(database, inputs),
            "remarks": _remarks(edition, cell),
        }


def _records(table: pd.DataFrame) -> list[Record]:
    return [
        {k: None if pd.isna(v) else v for k, v in row.items()} for row in table.to_dict("records")
    ]


def _parts(edition: Edition, database: Database, cell: Cell) -> list[Record]:
    database.view("parts", edition.file("parts"))
    query = f"SELECT series, part, estimate, balanced FROM parts {_IN_CELL}"
    return _records(database.frame(query, **cell.labels))


def _identity(database: Database, cell: Cell) -> Record:
    query = f"SELECT {', '.join(COMPONENTS.figures)} FROM components"
    if cell.date == cell.frame.periods:
        query = "SELECT count AS opening FROM population"
    return _records(database.frame(f"{query} {_IN_CELL}", **cell.labels))[0]


def _balancing(database: Database, cell: Cell) -> Record:
    outside = cell.axes.places[cell.axes.outside]
    flows = database.frame(sql_file(__file__, "balancing"), outside=outside, **cell.labels)
    return {flow.pop("term"): flow for flow in _records(flows)}


def _inputs(edition: Edition, database: Database, cell: Cell) -> Record:
    pieces = database.frame(
        sql_file(__file__, "lines"),
        series=list(SERIES),
        terms=[series.term for series in SERIES.values()],
        period=cell.date,
        sex=cell.sex,
        age=cell.age,
        older=min(cell.age + 1, cell.frame.open_group),
        region=cell.region,
    )
    terms = {}
    for term in (name for name in COMPONENTS.figures if name in set(pieces["term"])):
        lines = _lines(edition, database, pieces[pieces["term"] == term])
        for line in lines:
            line["steps"] = [step for bit, step in enumerate(STEPS) if line["steps"] >> bit & 1]
            line["weight"] = line["people"] / line["value"] if line["value"] else None
        terms[term] = {"harmonised": sum(line["people"] for line in lines), "lines": lines}
    return terms


def _lines(edition: Edition, database: Database, cells: pd.DataFrame) -> list[Record]:
    """Give each source cell its file, line, value and the hash of the version that it is from."""
    lines = []
    for number, own in cells.groupby("source"):
        source = edition.manifest["sources"][number]
        database.view("read", edition.lineage(source["asset"]), numbered=True)
        query = (
            "SELECT file_row_number, file, line, count FROM read WHERE file_row_number IN $cells"
        )
        wanted = [-1, *own["cell"].dropna().astype(int)]
        read = {row[0]: row[1:] for row in database.records(query, cells=wanted)}
        ends = list(accumulate(layer["rows"] for layer in source["layers"]))
        # Frozen rows come last. The special population of the last frozen date is among them.
        versions = [layer["files"] for layer in source["layers"]]
        versions += [edition.frozen.manifest["inputs"]] if edition.frozen else []
        for piece in _records(own.drop(columns=["source", "term"], errors="ignore")):
            row = piece.pop("cell")
            file, line, value = read.get(row, (None, None, None))
            digest = file and _digest(file, versions[bisect_right(ends, row)])
            place = {"source": source["name"], "file": file, "line": line, "sha256": digest}
            lines.append(place | {"value": value, **piece})
    return lines


def _digest(file: str, files: dict[str, str]) -> str:
    """A row's file may go on to name a sheet, or a member of an archive."""
    named = [name for name in files if file.startswith(name)]
    return files[max(named or [n for n in files if n.rpartition("/")[2] in file] or files, key=len)]


def _any_fitted(inputs: Record) -> bool:
    return any("pairs" in line["steps"] for term in inputs.values() for line in term["lines"])


def _fitted_to(edition: Edition, database: Database, cell: Cell) -> list[Record]:
    step = cell.frame.step
    is_open = cell.age + 1 >= cell.frame.open_group
    cells = database.frame(
        sql_file(__file__, "fitted_to"),
        region=cell.region,
        sex=cell.sex,
        year=cell.labels["year"],
        step=step,
        youngest=cell.age * step,
        oldest=999 if is_open else (cell.age + 2) * step,
    )
    return _lines(edition, database, cells)


def _steps(database: Database, inputs: Record) -> list[Record]:
    """What the run noted of each step that these lines went through."""
    used = {
        (line["source"], step)
        for term in inputs.values()
        for line in term["lines"]
        for step in line["steps"]
    }
    notes = _records(
        database.frame("SELECT source, step, detail FROM notes WHERE kind = 'estimate'")
    )
    return [note for note in notes if (note["source"], note["step"]) in used]


def _remarks(edition: Edition, cell: Cell) -> list[str]:
    frame = cell.frame
    remarks = []
    for date in range(cell.date + (cell.age < 0), min(cell.date + 1, frame.periods) + 1):
        if frame.year(date) not in edition.manifest["counted"]:
            remarks.append(
                f"No source counts the stock of {frame.year(date)}: it follows from this cohort's "
                "accounts since the count before, or until the count after."
            )
    if cell.age + 1 >= frame.open_group and cell.date < frame.periods and frame.open_age:
        oldest = cell.axes.ages[-1]
        remarks.append(f"The closing stock's lines count two cohorts, which both end at {oldest}.")
    if not frame.open_age and edition.manifest["kind"] == "transition":
        remarks.append("The lines of deaths and of the closing stock count infants with the rest.")
    return remarks
