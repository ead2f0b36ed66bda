"""From cells as they lie to a tidy table: titles, headers, stubs, notes and wide layouts."""

from popaccounts.assets.reading.shapes.body import read_body
from popaccounts.assets.reading.shapes.header import find_header
from popaccounts.assets.reading.shapes.wide import unpivot
from popaccounts.assets.reading.sheet import COUNT, Grid, Sheet
from popaccounts.data_contracts.labels.headers import names_no_count
from popaccounts.data_contracts.study.source import Source


def tidy(grid: Grid, source: Source) -> Sheet:
    header = find_header(grid, source)
    body = read_body(grid, header)
    sheet = Sheet(
        grid.name,
        body.stubs,
        body.lines,
        grid.line(header.rows[-1]),
        grid.decimal,
        grid.separator,
        header.titles,
        grid.tab,
        remarks=[*grid.remarks, *body.remarks],
        facts=header.facts,
        footnotes=body.notes,
    )
    if len(set(body.units)) == 1:
        sheet.facts["unit"] = body.units[0]
    if header.is_wide:
        return unpivot(sheet, header, body, source)
    for position, figures in zip(header.figures, body.figures, strict=True):
        name = sheet.add(header.names[position] or COUNT, figures)
        if not names_no_count(name):
            sheet.hints[COUNT] = name
    return sheet
