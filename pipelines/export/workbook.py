"""Tables as an Excel workbook: contents, notes, and a sheet for each table."""

from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.compute as pc

from popaccounts.data_contracts.errors import InputError
from popaccounts.pipelines.export.export import SUPPRESSED, Export

HEADER_ROW = 3  # below the title, the source and a pointer to the notes
SHEET_ROWS = 1_048_576 - HEADER_ROW - 1
_MOST_SHEETS = 4  # for one table
_LONGEST_TEXT = 32_767
_HIDDEN = "[c]"


def write_workbook(exports: Sequence[Export], stream: BinaryIO) -> None:
    import xlsxwriter

    sheets = [sheet for export in exports for sheet in _split(export)]
    with xlsxwriter.Workbook(stream, {"constant_memory": True, "use_zip64": True}) as book:
        book.set_properties({"title": exports[0].study})
        writer = _Writer(book, exports[0].source)
        writer.contents(exports[0].study, sheets)
        writer.notes(exports)
        for sheet in sheets:
            writer.table(*sheet)


def _split(export: Export) -> Iterator[tuple[str, str, Export]]:
    """Each sheet's name, title and rows."""
    table = export.table
    count = max(1, -(-len(table) // SHEET_ROWS))
    if count > _MOST_SHEETS:
        problem = f"{export.name} has {len(table):,} rows, too many for a workbook"
        raise InputError(problem, "Narrow it with --region, --year or --sex, or write Parquet.")
    if any(_longest(column) > _LONGEST_TEXT for column in table.columns):
        raise InputError(f"{export.name} has a text too long for a cell", "Export it as csv.")
    for part in range(count):
        rows = Export(export.name, table.slice(part * SHEET_ROWS, SHEET_ROWS))
        if count == 1:
            # A workbook has its own sheet of notes, and sheets' names ignore case.
            yield "run_notes" if export.name == "notes" else export.name, export.title, rows
        else:
            yield f"{export.name}_{part + 1}", f"{export.title}, part {part + 1} of {count}", rows


def _longest(column: pa.ChunkedArray) -> int:
    return pc.max(pc.utf8_length(column)).as_py() or 0 if column.type == pa.string() else 0


class _Writer:
    """Text goes in only through `write_string`, so that none becomes a formula or a link."""

    def __init__(self, book: Any, source: str) -> None:
        self.book = book
        self.source = source
        self.title = book.add_format({"bold": True, "font_size": 14})
        self.wrapped = book.add_format({"text_wrap": True, "valign": "top"})
        self.right = book.add_format({"align": "right"})
        heading = {"bold": True, "bottom": 1, "bg_color": "#EEF1F4"}
        self.headings = [book.add_format(heading | {"align": side}) for side in ("left", "right")]

    def _sheet(
        self, name: str, title: str, headings: Sequence[str], figures: Sequence[str] = ()
    ) -> Any:
        sheet = self.book.add_worksheet(name)
        sheet.write_string(0, 0, title, self.title)
        sheet.write_string(1, 0, f"Source: {self.source}")
        if figures:
            sheet.write_string(2, 0, "The Notes sheet gives definitions and any rounding.")
        for column, heading in enumerate(headings):
            text = heading.replace("_", " ").capitalize()
            sheet.write_string(HEADER_ROW, column, text, self.headings[heading in figures])
        sheet.freeze_panes(HEADER_ROW + 1, 0)
        sheet.repeat_rows(HEADER_ROW)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        return sheet

    def contents(self, study: str, sheets: Sequence[tuple[str, str, Export]]) -> None:
        sheet = self._sheet("Contents", study, ["sheet", "table"])
        sheet.set_column(0, 0, 24)
        sheet.set_column(1, 1, 70)
        entries = [("Notes", "Definitions, rounding and symbols"), *(s[:2] for s in sheets)]
        for row, (name, title) in enumerate(entries, HEADER_ROW + 1):
            sheet.write_url(row, 0, f"internal:'{name}'!A1", string=name)
            sheet.write_string(row, 1, title)

    def notes(self, exports: Sequence[Export]) -> None:
        sheet = self._sheet("Notes", "Notes", ["table", "note"])
        sheet.set_column(0, 0, 24, self.wrapped)
        sheet.set_column(1, 1, 110, self.wrapped)
        notes = [(export.name, note) for export in exports for note in export.notes]
        notes.append(("all", "An empty cell is not known, or does not apply."))
        if any(SUPPRESSED in export.table.column_names for export in exports):
            notes.append(("all", f"{_HIDDEN} is a cell suppressed for confidentiality."))
        for row, (name, note) in enumerate(notes, HEADER_ROW + 1):
            sheet.write_string(row, 0, name)
            sheet.write_string(row, 1, note)

    def table(self, name: str, title: str, export: Export) -> None:
        table = export.table.select([c for c in export.table.column_names if c != SUPPRESSED])
        sheet = self._sheet(name, title, table.column_names, export.measures)
        for position, column in enumerate(table.schema):
            width = min(max(len(column.name) + 4, _longest(table[position]) + 2, 12), 80)
            sheet.set_column(
                position, position, width, self._format(column, export.decimals(column.name))
            )
        last = (HEADER_ROW + len(table), table.num_columns - 1)
        sheet.autofilter(HEADER_ROW, 0, *last)
        sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})  # single ages are labels
        hidden = {table.column_names.index(m): export.hidden(m) for m in export.measures}
        columns = (column.to_pylist() for column in table.columns)
        for row, values in enumerate(zip(*columns, strict=True)):
            for position, value in enumerate(values):
                place = (HEADER_ROW + 1 + row, position)
                if isinstance(value, str):
                    sheet.write_string(*place, value)
                elif value is not None:
                    sheet.write(*place, value)
                elif position in hidden and hidden[position][row]:
                    sheet.write_string(*place, _HIDDEN, self.right)

    def _format(self, column: pa.Field, decimals: int) -> Any:
        if column.type == pa.float64():
            return self.book.add_format({"num_format": "#,##0." + "0" * decimals})
        return self.book.add_format(
            {"num_format": "#,##0"} if column.type == pa.int64() else {"align": "left"}
        )
