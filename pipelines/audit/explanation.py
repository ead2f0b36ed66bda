"""`explain`: one figure traced to its source lines, as a record and as text."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from popaccounts.assets.edition.edition import Edition
from popaccounts.data_contracts.axes.states import state_name
from popaccounts.data_contracts.series import CLOSING_TERMS, OTHER
from popaccounts.pipelines.audit.cell import Cell, find_cell
from popaccounts.pipelines.audit.tracing import trace
from popaccounts.pipelines.planning.outputs import results_folder
from popaccounts.pipelines.text_table import aligned

_SIGNS = {term: "+" if sign > 0 else "-" for term, sign in CLOSING_TERMS.items()}
_SIGNS |= {"opening": " ", "closing": "="}
_MOST_LINES = 25


def explain(
    study: str | Path,
    out: str | Path | None = None,
    *,
    year: int,
    sex: str | None = None,
    age: str | int | None = None,
    region: str | None = None,
    **attributes: str,
) -> dict[str, Any]:
    """Trace one row of `components`. `study` may also be a release. A study's `attributes` are
    given by their names, as in `citizenship="foreign"`."""
    edition = Edition(results_folder(study, out))
    label = None if age is None else str(age)
    return _explained(edition, find_cell(edition, year, sex, label, region, attributes))


def _explained(edition: Edition, cell: Cell) -> dict[str, Any]:
    """A frozen figure has the lines that it had in its release."""
    freeze = edition.manifest.get("freeze")
    year = cell.frame.year(cell.date)
    if freeze is None or year > freeze["through"] or (release := edition.frozen) is None:
        return trace(edition, cell)
    name = f'the release "{freeze["release"]}"'
    if year < freeze["through"]:
        found = _explained(release, replace(cell, axes=release.axes))
        found["remarks"].append(f"This period is frozen, and is traced in {name}.")
        return found
    found = trace(edition, cell)
    if cell.age >= 0:
        earlier = _explained(release, replace(cell, axes=release.axes))["inputs"]
        later = {term: lines for term, lines in found["inputs"].items() if term != "opening"}
        found["inputs"] = {term: earlier[term] for term in earlier.keys() & {"opening"}} | later
        found["remarks"].append(f"The stock of {year} is frozen, and is traced in {name}.")
    return found


def as_text(found: Mapping[str, Any]) -> str:
    figure = found["figure"]
    identity = found["identity"]
    state = tuple(v for key, v in figure.items() if key not in ("year", "sex", "age", "region"))
    place = state_name(figure["region"], state)
    lines = [f"{place}, {figure['sex']}, age {figure['age']} in {figure['year']}", ""]
    identity = {term: value for term, value in identity.items() if term != OTHER or value}
    lines += aligned(
        [[f"{s} {term}", _number(identity[term])] for term, s in _SIGNS.items() if term in identity]
    )
    if identity.get("residual") is not None:
        lines.append(f"The residual before balancing was {_number(identity['residual'])}.")
    if found["balancing"]:
        rows = [["Flow", "Counted", "Modelled deaths", "Estimate", "Balanced", "Change"]]
        for term, flow in found["balancing"].items():
            estimate = flow["estimate"]
            balanced = flow["balanced"]
            died = flow["modelled"]
            rows.append(
                [
                    term,
                    *map(_number, (estimate - died, died, estimate, balanced, balanced - estimate)),
                ]
            )
        lines += ["", *aligned(rows)]
    if parts := found.get("parts"):
        figures = [
            [p["series"], p["part"], _number(p["estimate"]), _number(p["balanced"])] for p in parts
        ]
        lines += ["", *aligned([["Series", "Part", "Estimate", "Balanced"], *figures])]
    for term, source in found["inputs"].items():
        lines += [
            "",
            f"{term}: {_number(source['harmonised'])} as harmonised",
            *_source_lines(source["lines"]),
        ]
    sections = {
        "The flows were fitted to": [
            f"{_place(line)}: {line['value']:,.10g}" for line in found["fitted_to"]
        ],
        "Steps": [
            f"{step['step']} ({step['source']}): {step['detail']}" for step in found["steps"]
        ],
        "Remarks": found["remarks"],
        "Files, with their SHA-256": _files(found),
    }
    for title, entries in sections.items():
        lines += ["", f"{title}:", *(f"  {entry}" for entry in entries)] if entries else []
    return "\n".join(lines)


def _number(value: float) -> str:
    return f"{round(value, 2) + 0:,.2f}"


def _place(line: Mapping[str, Any]) -> str:
    return (
        f"{line['file']}, line {line['line']}" if line["file"] else f"derived from {line['source']}"
    )


def _source_lines(lines: list[dict[str, Any]]) -> list[str]:
    text = []
    ranked = sorted(lines, key=lambda line: -abs(line["people"]))
    for line in ranked[:_MOST_LINES]:
        product = (
            f"{line['value']:,.10g} x {line['weight']:.6g} = " if line["weight"] is not None else ""
        )
        steps = f"  ({', '.join(line['steps'])})" if line["steps"] else ""
        text.append(f"  {_place(line)}: {product}{_number(line['people'])}{steps}")
    if rest := ranked[_MOST_LINES:]:
        people = _number(sum(line["people"] for line in rest))
        text.append(f"  and {len(rest):,} more lines, which --json lists: {people}")
    return text


def _files(found: Mapping[str, Any]) -> list[str]:
    lines = [
        *(line for term in found["inputs"].values() for line in term["lines"]),
        *found["fitted_to"],
    ]
    return sorted({f"{line['file']}  {line['sha256']}" for line in lines if line["file"]})
