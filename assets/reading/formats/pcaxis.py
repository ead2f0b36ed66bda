"""PC-Axis, in its default language. pyaxis would lose each figure's line and its marker."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from popaccounts.assets.reading import limits
from popaccounts.assets.reading.column import Numbers, TextColumn
from popaccounts.assets.reading.formats.cube import CubeDimension, cube_sheet, cube_size
from popaccounts.assets.reading.sheet import Sheet
from popaccounts.data_contracts.errors import InputError

_START = re.compile(rb"\s*[A-Z][A-Z-]{3,}\s*=.*;")
_STATEMENT = re.compile(r'\s*+((?:[^"=;]++|"[^"]*+")++)=')
_VALUE = re.compile(r'((?:[^";]++|"[^"]*+")*+);')
_AGAIN = "Download the file again."


def is_pc_axis(text: bytes) -> bool:
    return bool(_START.match(text[:1000]))


def code_page(head: bytes) -> str | None:
    """What the file declares, unless it has since been saved as UTF-8."""
    found = re.search(rb'(?m)^CODEPAGE="([\w-]+)"', head)
    if not found or not head.decode(errors="ignore").isascii():
        return None
    return found[1].decode()


def read_pc_axis(text: str, name: str) -> Sheet:
    keywords, start = _keywords(text, name)
    if any(key.startswith("KEYS") for key in keywords):
        remedy = "Save it as PC-Axis with every cell, or as CSV."
        raise InputError("is PC-Axis in the sparse form, with KEYS", remedy, name)
    variables = [*keywords.get("STUB", ()), *keywords.get("HEADING", ())]
    dimensions = [_dimension(keywords, variable, name) for variable in variables]
    limits.check(cube_size(dimensions), limits.HELD_CELLS, "cells", name)
    figures, lines = _figures(text[start:], text.count("\n", 0, start) + 1)
    if len(figures) != cube_size(dimensions):
        problem = (
            f"has {len(figures):,} figures where its labels call for {cube_size(dimensions):,}"
        )
        raise InputError(problem, _AGAIN, name)
    sheet = cube_sheet(name, dimensions, figures, lines)
    sheet.titles = [*keywords.get("TITLE", ()), *keywords.get("UNITS", ())]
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
        keywords[statement[1].strip()] = whole.split("\0") if pieces else []
        at = value.end()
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
