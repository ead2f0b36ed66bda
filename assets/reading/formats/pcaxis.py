"""PC-Axis, in its default language. pyaxis would lose each figure's line and its marker."""

import math
import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from popaccounts.assets.reading import limits
from popaccounts.assets.reading.column import Numbers, TextColumn
from popaccounts.assets.reading.formats.cube import (
    CubeDimension,
    add_multipliers,
    cube_sheet,
    cube_size,
)
from popaccounts.assets.reading.sheet import Sheet
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.labels.units import multiplier_in, multiplier_of_unit

_START = re.compile(rb"\s*[A-Z][A-Z-]{3,}\s*=.*;")
_STATEMENT = re.compile(r'\s*+((?:[^"=;]++|"[^"]*+")++)=')
_VALUE = re.compile(r'((?:[^";]++|"[^"]*+")*+);')
_PARAGRAPH = re.compile(r'(?:\s*+"[^"]*+")++\s*+;')  # some programs end each of a note's with ";"
_KEY = re.compile(r'\s*"([^"]*)"\s*,?')
_AGAIN = "Download the file again."


def is_pc_axis(text: bytes) -> bool:
    return bool(_START.match(text[:1000]))


def code_page(head: bytes) -> str | None:
    """What the file declares, unless it has since been saved as UTF-8."""
    found = re.search(rb'(?m)^CODEPAGE="([\w-]+)"', head)
    # In Cyrillic code pages, some pairs of letters are valid UTF-8 by chance.
    text = head.decode(errors="replace")
    invalid = text.count("\ufffd")
    if not found or len(text) - len(text.encode("ascii", "ignore")) > 2 * invalid:
        return None
    return found[1].decode()


def read_pc_axis(text: str, name: str) -> Sheet:
    keywords, start = _keywords(text, name)
    variables = [*keywords.get("STUB", ()), *keywords.get("HEADING", ())]
    dimensions = [_dimension(keywords, variable, name) for variable in variables]
    limits.check(cube_size(dimensions), limits.HELD_CELLS, "cells", name)
    first_line = text.count("\n", 0, start) + 1
    if keyed := [d for d in dimensions if f'KEYS("{d.name}")' in keywords]:
        keys = [d.codes if keywords[f'KEYS("{d.name}")'] == ["CODES"] else d.labels for d in keyed]
        figures, lines = _keyed_figures(text[start:], first_line, keys, cube_size(dimensions), name)
    else:
        figures, lines = _figures(text[start:], first_line)
    if len(figures) != cube_size(dimensions):
        problem = (
            f"has {len(figures):,} figures where its labels call for {cube_size(dimensions):,}"
        )
        raise InputError(problem, _AGAIN, name)
    sheet = cube_sheet(name, dimensions, figures, lines)
    sheet.titles = [*keywords.get("TITLE", ()), *keywords.get("UNITS", ())]
    unit = keywords.get("UNITS", [])
    contents = next((d.labels for d in dimensions if d.role == "measure"), [""])
    units = [" ".join(keywords.get(f'UNITS("{label}")', unit)) for label in contents]
    factors = [multiplier_of_unit(unit) or multiplier_in(unit) or 1 for unit in units]
    add_multipliers(sheet, sheet.hints.get("measure"), factors)
    return sheet


def _keywords(text: str, name: str) -> tuple[dict[str, list[str]], int]:
    """Each keyword's strings, and where the figures start."""
    keywords = dict[str, list[str]]()
    at = 0
    while statement := _STATEMENT.match(text, at):
        if statement[1].strip() == "DATA":
            return keywords, statement.end()
        if not (value := _VALUE.match(text, statement.end())):
            break
        # A long string is cut into several, with no comma between them.
        pieces = re.findall(r'"([^"]*)"\s*(,?)', value[1])
        whole = "".join(piece + ("\0" if comma else "") for piece, comma in pieces)
        keywords[statement[1].strip()] = whole.split("\0") if pieces else value[1].split()
        at = value.end()
        while paragraph := _PARAGRAPH.match(text, at):
            at = paragraph.end()
    problem = "is PC-Axis whose keywords do not lead to DATA="
    raise InputError(problem, _AGAIN, name, text.count("\n", 0, at) + 1)


def _dimension(keywords: dict[str, list[str]], variable: str, name: str) -> CubeDimension:
    codes = keywords.get(f'CODES("{variable}")', [])
    labels = keywords.get(f'VALUES("{variable}")') or codes
    if not labels:
        raise InputError(f'has no VALUES for "{variable}"', _AGAIN, name)
    if variable in keywords.get("CONTVARIABLE", ()):
        return CubeDimension(variable, labels, codes, "measure")
    return CubeDimension(
        variable, labels, codes, "year" if f'TIMEVAL("{variable}")' in keywords else ""
    )


def _figures(data: str, first_line: int) -> tuple[TextColumn, Numbers]:
    words = pc.split_pattern_regex(pa.array(data.split("\n"), pa.string()), r"[\s,;]+")
    lines = pc.list_parent_indices(words).to_numpy() + first_line
    coded = pc.list_flatten(words).dictionary_encode()
    written = np.asarray(pc.not_equal(coded.dictionary, ""))[coded.indices.to_numpy()]
    figures = TextColumn.coded(
        pc.utf8_trim(coded.dictionary, '"'), coded.indices.to_numpy()[written]
    )
    return figures.recoded({"-": "0"}), lines[written]  # the format's mark for nil


def _keyed_figures(
    data: str, first_line: int, keys: list[Sequence[str]], size: int, name: str
) -> tuple[TextColumn, Numbers]:
    """The sparse form: each line starts with its labels in the stub, and one left out is zeros."""
    positions = [{label: at for at, label in enumerate(labels)} for labels in keys]
    width = size // max(1, math.prod(map(len, keys)))
    rows: dict[int, int] = {}  # each row of the cube, to its line
    texts = data.split("\n")
    for number, text in enumerate(texts):
        row = at = 0
        for known, labels in zip(positions, keys, strict=True) if text.strip(" ;\t") else ():
            key = _KEY.match(text, at)
            if not key or key[1] not in known:
                problem = f'"{text[:60]}" does not start with a value for each of the KEYS'
                raise InputError(problem, _AGAIN, name, first_line + number)
            row = row * len(labels) + known[key[1]]
            at = key.end()
        if at and rows.setdefault(row, first_line + number) != first_line + number:
            raise InputError(
                f"repeats the keys of line {rows[row]}", _AGAIN, name, first_line + number
            )
        texts[number] = text[at:]
    figures, lines = _figures("\n".join(texts), first_line)
    found = np.bincount(lines, minlength=first_line + len(texts))
    if short := [line for line in rows.values() if found[line] != width]:
        problem = f"has {found[short[0]]:,} figures where its labels call for {width:,}"
        raise InputError(problem, _AGAIN, name, short[0])
    cells = np.full(size, -1)
    written = np.array(list(rows), int)[:, None] * width + np.arange(width)
    cells[written.ravel()] = np.arange(len(figures))
    every = TextColumn.stacked([figures, TextColumn.of(["0"])])
    return every.take(cells), np.append(lines, first_line)[cells]
