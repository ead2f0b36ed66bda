"""Calamine allots a sheet's whole rectangle, so one stray cell far away would exhaust the memory.

In such a sheet, each run of empty rows or columns is closed up to one before it is read.
"""

import io
import re
import zipfile
from collections.abc import Iterable
from pathlib import PurePosixPath
from xml.etree import ElementTree

from popaccounts.assets.reading import limits
from popaccounts.assets.reading.formats.packing import unpacking

Lines = dict[int, int]  # a row's number once closed up, to its number in the sheet
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,9})"[^>]*(?<!/)>')
_EMPTY_CELL = re.compile(rb"<(?:\w+:)?c [^>]*/>|<(?:\w+:)?dimension [^>]*/>")
_REFERENCE = re.compile(rb'(<(?:\w+:)?c [^>]*?\br=")([A-Z]{1,3})(\d{1,9})"')
_SMALL = 200_000  # cells in a rectangle that is cheap however empty
_MOSTLY_EMPTY = 4


def closed_up(data: bytes, name: str) -> tuple[bytes, dict[str, Lines]]:
    """The workbook, and the true lines of each sheet that was changed, by its name."""
    with unpacking(name), zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.check_unpacked(size, len(data), limits.HELD_BYTES, name)
        changed = {
            member: found
            for member in archive.namelist()
            if "worksheets/" in member and member.endswith(".xml")
            if (found := _sheet(archive.read(member), name))
        }
        if not changed:
            return data, {}
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as copy:
            for member in archive.namelist():
                copy.writestr(
                    member, changed[member][0] if member in changed else archive.read(member)
                )
        tabs = _tabs(archive, name)
    lines = {
        tabs.get(PurePosixPath(member).name, ""): found[1] for member, found in changed.items()
    }
    return packed.getvalue(), lines


def _sheet(xml: bytes, name: str) -> tuple[bytes, Lines] | None:
    letters = set()
    numbers = set()
    for cell in _FILLED_CELL.finditer(xml):
        letters.add(cell[1])
        numbers.add(cell[2])
    rows = _closed(map(int, numbers))
    columns = _closed(map(_column_number, letters))
    needed = max(rows.values(), default=0) * max(columns.values(), default=0)
    limits.check(needed, limits.HELD_CELLS, "cells in a sheet", name)
    whole = max(rows, default=0) * max(columns, default=0)
    if whole <= min(max(_SMALL, _MOSTLY_EMPTY * needed), limits.HELD_CELLS):
        return None

    def moved(cell: re.Match[bytes]) -> bytes:
        column = _column_letters(columns[_column_number(cell[2])])
        return b'%s%s%d"' % (cell[1], column, rows[int(cell[3])])

    xml = _REFERENCE.sub(moved, _EMPTY_CELL.sub(b"", xml))
    return xml, {new: old for old, new in rows.items()}


def _closed(numbers: Iterable[int]) -> dict[int, int]:
    places: dict[int, int] = {}
    last = place = 0
    for number in sorted(numbers):
        place += min(number - last, 2)
        places[number] = place
        last = number
    return places


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


def _column_letters(number: int) -> bytes:
    higher, last = divmod(number - 1, 26)
    return (_column_letters(higher) if higher else b"") + bytes([65 + last])


def _tabs(archive: zipfile.ZipFile, name: str) -> dict[str, str]:
    """Each sheet's name, by the name of its file."""
    try:
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    except (KeyError, ElementTree.ParseError):
        return {}  # and calamine will say what is wrong
    files = {link.get("Id"): PurePosixPath(link.get("Target", "")).name for link in links}
    return {
        files.get(link, ""): sheet.get("name", name)
        for sheet in book.iterfind(".//{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id")
    }
