"""File formats, told apart by their content and never by their names."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

from popaccounts.assets.reading import limits
from popaccounts.assets.reading.formats import delimited, dialects, jsonstat, parquet, pcaxis
from popaccounts.assets.reading.formats.packing import Content, contents
from popaccounts.assets.reading.formats.text import Text
from popaccounts.assets.reading.formats.workbook import is_workbook, read_workbook
from popaccounts.assets.reading.shapes import tidy
from popaccounts.assets.reading.sheet import Sheet
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.study.source import Source

_OTHER_FORMATS = {
    rb"%PDF": "a PDF document",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)": "a web page or XML",
    rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd": "packed with neither gzip nor zip",
}


def read_sheets(path: Path, name: str, source: Source) -> Iterator[Sheet]:
    for content in contents(path, name, source.sheet):
        for signature, kind in _OTHER_FORMATS.items():
            if re.match(signature, content.head):
                raise InputError(f"is {kind}", "Save the table as CSV or a workbook.", content.name)
        if is_workbook(content):
            yield from (tidy(grid, source) for grid in read_workbook(content, source.sheet))
        elif source.sheet and content.name == name and not content.in_archive:
            raise InputError("is not a workbook or a zip archive", "Remove `sheet`.", name)
        elif content.head.startswith(b"PAR1"):
            yield tidy(parquet.read_parquet(content), source)
        else:
            yield _read_text(content, source)


def _read_text(content: Content, source: Source) -> Sheet:
    text = Text(content, source.encoding or pcaxis.code_page(content.head))
    blocks = text.blocks()
    first = next(blocks, b"")
    if pcaxis.is_pc_axis(first):
        sheet = pcaxis.read_pc_axis(_whole(first, blocks, content.name), content.name)
    elif jsonstat.is_json(first):
        sheet = jsonstat.read_json_stat(_whole(first, blocks, content.name), content.name)
    elif dialects.is_aligned(first):
        tabbed = dialects.with_tabs(_whole(first, blocks, content.name))
        sheet = tidy(replace(delimited.split(iter([tabbed]), content.name), decimal="."), source)
    else:
        grid = delimited.split(chain([first], blocks), content.name)
        sheet = tidy(dialects.as_plain_table(grid), source)
    sheet.remarks += text.remarks()
    return sheet


def _whole(first: bytes, blocks: Iterator[bytes], name: str) -> str:
    text = bytearray(first)
    for block in blocks:
        text += block
        limits.check(len(text), limits.HELD_BYTES, "bytes", name)
    return text.decode()
