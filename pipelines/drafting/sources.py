"""Drafting the sources: which series each file holds, and the keys that pick it out."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from popaccounts.assets.edition.archive import name_from
from popaccounts.assets.reading.roles.assigning import measure_columns, other_columns
from popaccounts.assets.reading.roles.guessing import SAMPLE, finest_key
from popaccounts.assets.reading.sheet import quoted
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.labels.figures import is_figure
from popaccounts.data_contracts.labels.headers import role_named, series_named
from popaccounts.data_contracts.labels.words import plain
from popaccounts.data_contracts.series import NET_OF, SERIES
from popaccounts.data_contracts.study.source import Source
from popaccounts.pipelines.drafting.preview import Preview, preview
from popaccounts.pipelines.drafting.tables import TomlTable


@dataclass
class Draft:
    table: TomlTable
    seen: Preview

    @property
    def series(self) -> str:
        return str(self.table.keys["series"])

    def labels(self, role: str) -> list[str]:
        return self.seen.labels[role].distinct() if role in self.seen.labels else []


def draft_sources(
    folder: Path, files: Sequence[Path], keys: Mapping[str, Any]
) -> tuple[list[Draft], list[TomlTable]]:
    """The sources, and tables in comments for the files that gave none."""
    drafts = list[Draft]()
    unread = []
    faults = []
    for path in dict.fromkeys(files):
        given = {
            "file": [name_from(folder.resolve(), path.resolve())],
            **keys,
        }
        try:
            seen = preview(
                path, str(path), Source.model_validate({"series": "population", **given})
            )
            found = _series_in(seen, path)
        except InputError as error:
            if not path.is_file():
                raise
            faults.append(error)
            unread.append(
                TomlTable("[[source]]", {"series": "", **given}, {"series": str(error)}, True)
            )
            continue
        for series, where in found.items():
            _add(drafts, Draft(_table(seen, series, {**given, **where}, path), seen))
    if not drafts:
        first, *others = faults
        remedy = first.remedy + "".join(f"\nNot used: {fault}" for fault in others)
        raise InputError(first.problem, remedy, first.file, first.line)
    drafts.sort(key=lambda draft: draft.series != "population")
    _name(drafts)
    return drafts, unread


def _series_in(seen: Preview, path: Path) -> dict[str, dict[str, Any]]:
    """Each series in a file, with the `where` that keeps it."""
    extract = seen.extract
    found = dict[str, dict[str, Any]]()
    for header in measure_columns(extract, seen.roles):
        column = extract.columns[header]
        rows = {label: int(column.among([label]).sum()) for label in column.distinct(SAMPLE)}
        # Of a census and a run of estimates, the estimates have more years.
        for label in sorted(rows, key=lambda label: -rows[label]) if len(rows) > 1 else ():
            if (series := series_named(label)) and series != "migration":
                found.setdefault(series, {"where": {**extract.source.where, header: [label]}})
    if found:
        implied = {net for net, gross in NET_OF.items() if found.keys() >= set(gross)}
        return {series: where for series, where in found.items() if series not in implied}
    if {"origin", "destination"} <= seen.roles.keys():
        return {"migration": {}}
    sheet = extract.cells.sheets[0]
    measures = [extract.columns[header].at(0) for header in measure_columns(extract, seen.roles)]
    for text in (*seen.roles["count"], *measures, path.name, sheet.tab, *sheet.titles):
        if (series := series_named(text)) and series != "migration":
            return {series: {}}
    remedy = "Give the series, such as population, births or deaths, and remove each #."
    raise InputError(
        "says in neither its name, title nor headers what it counts", remedy, str(path)
    )


def _table(seen: Preview, series: str, keys: dict[str, Any], path: Path) -> TomlTable:
    table = TomlTable("[[source]]", {"series": series, **keys})
    roles = seen.roles | _region(seen, series, table)
    if series == "births" and "age" in roles:
        roles.setdefault("mother_age", roles.pop("age"))
    named = {
        role: headers
        for role, headers in roles.items()
        if headers[0] in seen.extract.cells.columns and list(map(plain, headers)) != [role]
    }
    if named:
        table.keys["columns"] = named
    ages = seen.labels["age"].distinct() if "age" in seen.labels else []
    is_migration = SERIES[series].is_migration
    if is_migration:
        from_census = "born" in ages or any(w in path.name.lower() for w in ("census", "migrants"))
        question = '"moves" from a register, or "migrants" from a census, which needs age_at.'
        table.ask("counts", question, "migrants" if from_census else "moves")
    if "born" in ages or table.keys.get("counts") == "migrants":
        question = 'Whether ages are those at the "start" or the "end" of the period.'
        table.ask("age_at", question, "start" if "born" in ages else "end")
    return table


def _region(seen: Preview, series: str, table: TomlTable) -> dict[str, list[str]]:
    """The finest areas in the file, or else its only column of names."""
    if series == "migration" or "region" in seen.extract.source.columns:
        return {}
    extract = seen.extract
    taken = seen.roles.get("region", [])
    free = set(other_columns(extract, seen.roles)) - set(measure_columns(extract, seen.roles))
    places = [
        h for h in extract.cells.columns if h in taken or (h in free and role_named(h) == "region")
    ]
    if places:
        return {"region": finest_key(extract, places)}
    labels = {header: extract.columns[header].distinct(SAMPLE) for header in free}
    names = [h for h, some in labels.items() if len(some) > 1 and not any(map(is_figure, some))]
    if len(names) != 1 or taken:
        return {}
    table.ask("columns", f"Whether {quoted(labels[names[0]], 3)} are regions, as is taken here.")
    return {"region": names}


def _add(drafts: list[Draft], new: Draft) -> None:
    """Files of one series and one layout are parts of one measurement."""
    for draft in drafts:
        same_keys = draft.table.keys | {"file": []} == new.table.keys | {"file": []}
        if same_keys and draft.seen.extract.columns.keys() == new.seen.extract.columns.keys():
            question = (
                "These files are added together. Give each a source if they count the same people."
            )
            draft.table.ask("file", question, [*draft.table.keys["file"], *new.table.keys["file"]])
            return
    drafts.append(new)


def _name(drafts: list[Draft]) -> None:
    seen: Counter[str] = Counter()
    for draft in drafts:
        seen[draft.series] += 1
        if seen[draft.series] > 1:
            draft.table.keys = {"name": f"{draft.series}_{seen[draft.series]}", **draft.table.keys}
            draft.table.ask(
                "name", "In a year that two sources of a series cover, the first is used."
            )
