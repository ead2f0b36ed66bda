"""A file as a study would take it in: its finest rows, in people."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from popaccounts.assets.reading.cells import read_cells
from popaccounts.assets.reading.column import TextColumn
from popaccounts.assets.reading.extract import Extract
from popaccounts.assets.reading.intake import Intake, take_in
from popaccounts.assets.reading.roles.assigning import (
    NO_YEAR,
    assign_roles,
    measure_columns,
)
from popaccounts.assets.reading.selection import select_rows
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.labels.ages import AgeGroup
from popaccounts.data_contracts.labels.headers import series_named
from popaccounts.data_contracts.labels.words import UNKNOWN, LabelError
from popaccounts.data_contracts.labels.years import iso_week, parse_period
from popaccounts.data_contracts.series import SERIES
from popaccounts.data_contracts.study.roles import ROLES
from popaccounts.data_contracts.study.source import Source
from popaccounts.pipelines.drafting.preview import Preview, standard_labels


def source_of(series: str, keys: Mapping[str, Any]) -> Source:
    """Reading does not depend on whether moves or migrants are counted."""
    counts = {"counts": "moves"} if SERIES[series].is_migration else {}
    return Source.model_validate({"series": series, **counts, **keys})


def detail(path: Path, name: str, series: str | None, keys: Mapping[str, Any]) -> Preview:
    source = source_of(series or _likely_series(path, name, keys), keys)
    intake = take_in({name: path}, source, None)
    extract = intake.extract
    if not series:
        extract.note("info", "series", f"read as {source.series}; see --series")
    if not any(note.step in ("totals", "plain totals") for note in extract.notes):
        extract.note("info", "proof", "the file has no totals to prove these rows")
    labelled = [r for r in ROLES if r in intake.lookups and intake.roles[r] != [NO_YEAR]]
    rows = np.flatnonzero(intake.parts)
    labels = {role: _meant(intake, role).take(rows) for role in labelled}
    extract.keep(intake.parts)
    counts = intake.counts[rows]
    if missing := int(np.isnan(counts).sum()):
        problem = f"{missing:,} counts are missing, and a study needs those of its frame"
        extract.note("warning", "missing", f"{problem}: see `recode`, or add a second source")
    return Preview(extract, intake.roles, labels, counts)


def _meant(intake: Intake, role: str) -> TextColumn:
    extract = intake.extract
    if role == "year":  # with no frame, a date or a month stays what it is
        return standard_labels(extract, role, intake.roles[role])
    lookup = intake.lookups[role]
    texts = []
    for labels in extract.labels(lookup.columns):
        first, *rest = lookup.values.get(labels) or (None,)
        if first is None:
            texts.append(
                UNKNOWN if role in ("age", "sex") or extract.source.series == "births" else ""
            )
        else:
            texts.append(str(AgeGroup(first, rest[0]) if rest else first))
    return TextColumn.of(texts).take(extract.groups(lookup.columns)[0])


def _likely_series(path: Path, name: str, keys: Mapping[str, Any]) -> str:
    """From the roles, the measure, the names and the titles; a stock if they do not say."""
    source = source_of("population", keys)
    with suppress(InputError):  # which the reading itself will raise, with its remedy
        extract = Extract(source, *read_cells({name: path}, source))
        select_rows(extract)
        roles = assign_roles(extract, ROLES)
        if {"origin", "destination"} <= roles.keys():
            return "migration"
        if "mother_age" in roles and "age" not in roles:
            return "births"
        sheet = extract.cells.sheets[0]
        measures = [
            x for h in measure_columns(extract, roles) for x in extract.columns[h].distinct(9)
        ]
        chosen = [label for labels in source.where.values() for label in labels]
        texts = (*chosen, *roles.get("count", ()), *measures, path.name, sheet.tab, *sheet.titles)
        for series in map(series_named, texts):
            if series and series != "migration":
                return series
        if any(
            map(
                _is_a_span, extract.columns[roles["year"][0]].distinct(9) if "year" in roles else ()
            )
        ):
            return "deaths"
    return "population"


def _is_a_span(label: str) -> bool:
    with suppress(LabelError):
        return bool(iso_week(label) or parse_period(label).last)
    return False
