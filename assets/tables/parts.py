"""`parts`: each column of `components`, divided between the parts that the sources count."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from popaccounts.assets.core.layout import Layout, balanced_input
from popaccounts.assets.core.stage import Built, Workspace, gap_queries
from popaccounts.assets.storage.database import Database, sql_file
from popaccounts.assets.storage.writer import Labelled, positions, writing
from popaccounts.data_contracts.labels.words import BORN
from popaccounts.data_contracts.series import NET_OF, OTHER, SERIES
from popaccounts.data_contracts.study.source import Source
from popaccounts.data_contracts.tables.table import Table
from popaccounts.data_contracts.tables.working import BALANCED, COHORT_INPUTS, ESTIMATES
from popaccounts.engine.accounts.parts import shared_out
from popaccounts.engine.arrays import Floats

TERRITORY = "Change of territory"


@dataclass(frozen=True, order=True)
class _Part:
    """`column` is the total of the accounts that it is in, and `sign` what it adds to that."""

    column: str
    series: str
    name: str
    sign: int = 1


def _part(source: Source, series: str) -> _Part:
    """From a series as it is harmonised."""
    declared = SERIES[series]
    if declared.kind != "other":
        return _Part(series, series, source.part or series)
    shown = declared.held_of or {"special_change": source.series}.get(series, series)
    if shown == series and declared.working:
        name = TERRITORY if series == "territory_change" else source.name
        return _Part(OTHER, "net_other", name)
    return _Part(OTHER, shown, source.part or shown, declared.sign)


def write_parts(workspace: Workspace, database: Database, table: Table, folder: Path) -> Built:
    axes = workspace.axes
    with writing(folder, table, axes) as writer:
        for period in range(axes.frame.periods):
            found = sorted(_in_period(workspace, database, period), key=lambda own: own[0])
            if not found:
                continue
            parts, estimates, balanced = zip(*found, strict=True)
            figures = {"estimate": np.stack(estimates, -1), "balanced": np.stack(balanced, -1)}
            sex, cohort, region, part = positions(figures["estimate"].shape)
            keys = {
                "year": axes.frame.year(period),
                "sex": axes.sex_codes[sex],
                "age": cohort + BORN,
                "region": region,
                "series": Labelled([own.series for own in parts], part),
                "part": Labelled([own.name for own in parts], part),
            }
            has_people = (figures["estimate"] != 0) | (figures["balanced"] != 0)
            is_births = np.array([own.series == "births" for own in parts])
            is_possible = ~is_births & (cohort >= (not axes.infants_apart))
            writer.add(keys | figures, has_people.any(axis=(0, 2), keepdims=True) | is_possible)
    return Built(figures={"rows": writer.rows})


def _in_period(
    workspace: Workspace, database: Database, period: int
) -> Iterator[tuple[_Part, Floats, Floats]]:
    study = workspace.study
    counted = _counted(workspace, database, "parts", period)
    is_weighted = study.balancing.method == "weighted"
    moved = counted
    if is_weighted:
        moved = _counted(workspace, database, balanced_input(workspace, "parts"), period)
    before, after = (_totals(workspace, database, a, period) for a in (ESTIMATES, BALANCED))
    none = np.zeros(workspace.axes.shape)
    absorbing = {(source.series, source.part) for source in study.absorbing_parts}
    takers = [_Part(net, net, net) for net in Layout.of(workspace).residual_flows]
    residual = None
    if source := study.residual_part:
        residual = _Part(OTHER, source.series, source.part or "")
        takers.append(residual)
    counted = dict.fromkeys(takers, none) | counted
    found: dict[tuple[str, str], tuple[_Part, Floats, Floats]] = {}
    for column in dict.fromkeys(part.column for part in counted):
        parts = [part for part in counted if part.column == column]
        signs = np.array([part.sign for part in parts]).reshape(-1, 1, 1, 1)
        estimates = shared_out(signs * [counted[part] for part in parts], before[column])
        start = signs * [moved.get(part, none) for part in parts] if is_weighted else estimates
        takes = [
            part == residual if residual else (part.series, part.name) in absorbing
            for part in parts
        ]
        is_gross = column not in (OTHER, "change", *NET_OF)
        balanced = shared_out(start, after[column], np.array(takes), is_gross)
        for part, *figures in zip(parts, signs * estimates + 0, signs * balanced + 0, strict=True):
            _, estimate, more = found.get((part.series, part.name), (part, none, none))
            found[part.series, part.name] = part, estimate + figures[0], more + figures[1]
    return iter(found.values())


def _counted(
    workspace: Workspace, database: Database, table: str, period: int
) -> dict[_Part, Floats]:
    """By sex, cohort and region. Where a period knows only a net flow, its parts are net."""
    axes = workspace.axes
    database.view("counted_parts", workspace.file(COHORT_INPUTS, table))
    rows = database.frame("FROM counted_parts WHERE period = $period", period=period)
    nets = [net for net, own in Layout.of(workspace).net_periods.items() if period in own]
    netted = {g: (net, SERIES[g].sign) for net in nets for g in NET_OF[net]}
    found: dict[_Part, Floats] = {}
    for (number, series), own in rows.groupby(["source", "series"]):
        series, sign = netted.get(series, (series, 1))
        people = found.setdefault(
            _part(workspace.study.sources[number], series), np.zeros(axes.shape)
        )
        people[_cells(workspace, own)] += sign * own["count"].to_numpy()
    return found


def _cells(workspace: Workspace, rows: pd.DataFrame) -> tuple[np.ndarray, ...]:
    sex, age, region = (rows[key].to_numpy() for key in ("sex", "age", "region"))
    return workspace.axes.sex_slot(sex), age - BORN, region


def _totals(workspace: Workspace, database: Database, asset: str, period: int) -> dict[str, Floats]:
    database.view("cells", workspace.files(asset, "cells"))
    rows = database.frame(f"FROM ({sql_file(__file__, 'totals')}\n) WHERE period = $p", p=period)
    found: dict[str, Floats] = {}
    for column in rows.columns[4:]:
        found[column] = np.zeros(workspace.axes.shape)
        found[column][_cells(workspace, rows)] = rows[column]
    return found


def parts_gaps(workspace: Workspace, database: Database, _: Sequence[str]) -> dict[str, str]:
    database.view("cells", workspace.files(BALANCED, "cells"))
    signs = {name: series.sign for name, series in SERIES.items()}
    signs |= {"change": 1, "special_population": 1}
    terms = [
        (name, sign, name if SERIES[name].kind in ("birth", "death", "change") else "")
        for name, sign in signs.items()
    ]
    database.register("terms", pd.DataFrame(terms, columns=["series", "sign", "term"]))
    return gap_queries(__file__, "parts_add_up", totals=sql_file(__file__, "totals"))
