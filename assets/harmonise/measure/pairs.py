"""Flows between pairs of regions, fitted to in and out totals, known cells and a prior."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from popaccounts.assets.harmonise.cells import AGE_COLUMNS
from popaccounts.assets.harmonise.measure.precedence import write_absent_cells
from popaccounts.assets.harmonise.measure.unknowns import spread_sexes
from popaccounts.assets.harmonise.rows import ABSENT, Rows, step_bit
from popaccounts.data_contracts.series import NET_OF
from popaccounts.engine.accounts.pairs import KnownFlows, fit_pairs
from popaccounts.engine.arrays import Floats
from popaccounts.engine.flows import Flows

_MARGINS = f"series IN {NET_OF['net_migration']}"
MOST_FITTED_PAIRS = 100_000_000
_REGIONS = "origin // states() AS origin, destination // states() AS destination"
_GROUP = ["sex", *AGE_COLUMNS]
_AS_PRIOR = "Give it the same years, ages and age_at as they have, or mark it prior = true."


def fit_to_margins(rows: Rows) -> None:
    priors = rows.among(rows.numbers(prior=True))
    states = range(len(rows.axes.states))
    patterns = [_prior(rows, f"{priors} AND {_of_state(rows, state)}") for state in states]
    rows.leave_out(priors, "pairs", None)
    rows.db.run("CREATE TABLE fitted_from AS FROM rows LIMIT 0")
    spans = rows.db.records(f"SELECT DISTINCT year, years FROM rows WHERE {_MARGINS} ORDER BY ALL")
    for number in rows.numbers(prior=True) if not spans else []:
        rows.note("warning", number, "pairs", None, "is not used: no in or out totals need a prior")
    has_prior = any(pattern is not None for pattern in patterns)
    asked = has_prior or rows.study.kind == "transition" or rows.study.accounts.pairs
    for (year, years), part in product(spans, rows.parts(_MARGINS)):
        own = rows.among(rows.of_part(part, *NET_OF["net_migration"]))
        during = f"year < {year + years} AND year + years > {year} AND {own}"
        margins = f"{_MARGINS} AND {during}"
        pairs = f"series = 'migration' AND {during}"
        if not rows.any(margins):  # a longer span has taken them
            continue
        if _pairs_suffice(rows, margins, pairs):
            rows.leave_out(
                margins, "pairs", "totals in years whose flows between regions are counted"
            )
        elif asked or rows.any(pairs):
            rows.refuse(
                f"{pairs} AND origin % states() <> destination % states() AND count > 0",
                "these movers change their state, which in and out totals cannot tell",
                'Give them one state, and the changes as series = "change".',
            )
            for state, prior in enumerate(patterns):
                own = _of_state(rows, state)
                if prior is None and not rows.any(f"{pairs} AND {own}"):
                    _refuse_too_many_pairs(rows, len(spans), margins)
                if rows.any(f"{margins} AND {own}"):
                    _fit(rows, f"{margins} AND {own}", f"{pairs} AND {own}", prior, state)
    rows.leave_out(rows.among(rows.numbers(control=True)), "control", None)


def _of_state(rows: Rows, state: int) -> str:
    """Movers keep their state, so each state's pairs are fitted alone."""
    return f"least(origin, destination) % states() = {state}" if rows.frame.attributes else "true"


def _refuse_too_many_pairs(rows: Rows, spans: int, margins: str) -> None:
    regions = len(rows.axes.geography)
    cells = regions * (regions - 1) * len(_groups(rows, margins)) * len(rows.axes.states) * spans
    if cells > MOST_FITTED_PAIRS:
        remedy = (
            "Give a migration source with prior = true, so that only its pairs are fitted. Or keep "
            'the totals as they are, with kind = "movement" and no pairs = true in [accounts].'
        )
        problem = (
            f"with no prior, these totals would be fitted to {cells:,} flows between regions, by "
            f"year, sex and age, and the limit is {MOST_FITTED_PAIRS:,}"
        )
        source = rows.db.value(f"SELECT min(source) FROM rows WHERE {margins}")
        raise rows.error(source, None, problem, remedy)


def _prior(rows: Rows, priors: str) -> Flows | None:
    query = f"SELECT {_REGIONS}, total(count) AS count FROM rows WHERE {priors}"
    found = rows.db.frame(f"{query} AND series = 'migration' GROUP BY ALL ORDER BY ALL")
    return (
        None
        if found.empty
        else Flows(len(rows.axes.geography), *(found[c].to_numpy() for c in found))
    )


def _is_complete(rows: Rows, pairs: str) -> bool:
    sparse = rows.among(rows.numbers(absent="zero"))
    return rows.any(f"{pairs} AND {sparse}") and not rows.any(f"{pairs} AND count IS NULL")


def _pairs_suffice(rows: Rows, margins: str, pairs: str) -> bool:
    """Whether the counted pairs are complete, and the totals tell nothing more of age or sex."""
    counted = f"{pairs} AND {rows.among(rows.numbers(control=False))}"
    if not _is_complete(rows, counted):
        return False
    coarser = _groups(rows, counted).merge(_groups(rows, margins), how="cross", suffixes=("", "_"))
    wider = (coarser.age_from <= coarser.age_from_) & (coarser.age_to >= coarser.age_to_)
    wider &= coarser.age_to - coarser.age_from > coarser.age_to_ - coarser.age_from_
    return not (wider.any() or rows.any(f"{counted} AND sex = absent()"))


def _groups(rows: Rows, where: str) -> pd.DataFrame:
    return rows.db.frame(
        f"SELECT DISTINCT {', '.join(_GROUP)} FROM placed WHERE {where} ORDER BY ALL"
    )


def _fit(rows: Rows, margins: str, pairs: str, prior: Flows | None, state: int) -> None:
    query = f"SELECT source, year, years, timing FROM placed WHERE {margins}"
    source, year, years, timing = rows.db.records(f"{query} ORDER BY series DESC, source LIMIT 1")[
        0
    ]
    unlike = rows.among(
        [n for n, s in enumerate(rows.sources) if s.counts != rows.sources[source].counts]
    )
    rows.refuse(
        f"(({margins}) OR ({pairs})) AND ({unlike} OR year <> {year} OR years <> {years} "
        f"OR (timing <> '{timing}' AND age_from > absent()))",
        f'these flows are not counted as those of "{rows.sources[source].name}" are',
        "Give both the same counts, interval and age_at, or mark the pairs prior = true.",
    )
    spread_sexes(rows, f"{pairs} AND age_from > absent()")
    groups = _positions(rows, margins, pairs)
    fitted = fit_pairs(
        len(rows.axes.geography),
        _totals(rows, f"{margins} AND series = 'out_migration'", groups),
        _totals(rows, f"{margins} AND series = 'in_migration'", groups),
        _known(rows, pairs, groups),
        prior,
    )
    states = len(rows.axes.states)
    origin, destination = (end * states + state for end in (fitted.origin, fitted.destination))
    cells = groups.iloc[fitted.age].assign(
        origin=origin, destination=destination, count=fitted.count
    )
    used = f"(({margins}) OR ({pairs}))"
    rows.db.run(f"INSERT INTO fitted_from FROM rows WHERE {used} AND count <> 0")
    rows.leave_out(used, "pairs", None)
    fixed = {
        "source": source,
        "series": "migration",
        "year": year,
        "years": years,
        "timing": timing,
    }
    with rows.entry("pairs") as declared:
        rows.table.insert(dict(cells.items()) | fixed | {"steps": step_bit("pairs")})
        declared[source] = float(fitted.count.sum())
    rows.note(
        "estimate", source, "pairs", declared[source], "flows between regions fitted to the totals"
    )
    if fitted.scaled > 1e-6:
        rows.note(
            "warning", source, "pairs", fitted.scaled, "totals that disagreed were scaled to agree"
        )
    if fitted.unmet > 1e-6:
        rows.note(
            "warning",
            source,
            "pairs",
            fitted.unmet,
            "no flows between regions can meet these totals",
        )


def _positions(rows: Rows, margins: str, pairs: str) -> pd.DataFrame:
    """The fit's sex and age groups: those of the totals, and of pairs where totals are zero."""
    groups = _groups(rows, margins)
    if any(_touching(groups, group).sum() > 1 for group in groups.itertuples()):
        problem = "the in and out totals have different age groups"
        rows.refuse(margins, problem, "Recode the finer ones to the wider.")
    known = _groups(rows, f"{pairs} AND count > 0 AND sex > absent()")
    alone = [not _touching(groups, group).any() for group in known.itertuples()]
    return pd.concat([groups, known[np.array(alone, bool)]]).sort_values(_GROUP, ignore_index=True)


def _touching(groups: pd.DataFrame, group: Any) -> pd.Series:
    touching = (groups.age_from < group.age_to) & (group.age_from < groups.age_to)
    touching &= (groups.mother_from < group.mother_to) & (group.mother_from < groups.mother_to)
    for label in ("sex", "triangle", "cohort"):
        value = getattr(group, label)
        touching &= (groups[label] == value) | (groups[label] == ABSENT) | (value == ABSENT)
    return touching


def _totals(rows: Rows, where: str, groups: pd.DataFrame) -> Floats | None:
    query = (
        f"SELECT {', '.join(_GROUP)}, home // states() AS home, total(count) AS count FROM placed"
    )
    found = rows.db.frame(f"{query} WHERE {where} GROUP BY ALL").merge(groups.reset_index())
    if found.empty:
        return None
    totals = np.zeros((len(groups), len(rows.axes.geography)))
    totals[found["index"], found["home"]] = found["count"]
    return totals


def _known(rows: Rows, pairs: str, groups: pd.DataFrame) -> list[KnownFlows]:
    """The counted pairs as one set of known flows, and each control as another."""
    known = []
    for sources in [rows.numbers(control=False), *([n] for n in rows.numbers(control=True))]:
        where = f"{pairs} AND {rows.among(sources)}"
        complete = _is_complete(rows, where)
        for (source,) in rows.db.records(f"SELECT DISTINCT source FROM placed WHERE {where}"):
            if not complete and rows.sources[source].absent == "zero":
                write_absent_cells(rows, source, 0.0)
        query = f"SELECT {', '.join(_GROUP)}, {_REGIONS}, total(count) AS count FROM placed"
        cells = rows.db.frame(
            f"{query} WHERE {where} GROUP BY ALL HAVING count(count) = count(*) ORDER BY ALL"
        )
        if not cells.empty:
            cells = cells.merge(_ranges(rows, where, groups))
            columns = ("origin", "destination", "first_age", "last_age", "count")
            known.append(KnownFlows(**{c: cells[c].to_numpy() for c in columns}, complete=complete))
    return known


def _ranges(rows: Rows, where: str, groups: pd.DataFrame) -> pd.DataFrame:
    """For each sex and age group of the known pairs, the run of positions that it sums."""
    known = _groups(rows, where)
    ranges = []
    for group in known.itertuples():
        inside = groups[_touching(groups, group)]
        if inside.empty:
            continue
        nested = (inside.age_from >= group.age_from).all() and (inside.age_to <= group.age_to).all()
        nested &= all(
            getattr(group, c) == ABSENT or (inside[c] != ABSENT).all()
            for c in ("triangle", "cohort", "mother_from")
        )
        if not nested or inside.index[-1] - inside.index[0] >= len(inside):
            problem = "this flow's age group cuts through those of the in and out totals"
            rows.refuse(f"{where} AND age_from = {group.age_from}", problem, _AS_PRIOR)
        ranges.append((group.Index, inside.index[0], inside.index[-1]))
    return known.join(
        pd.DataFrame(ranges, columns=["index", "first_age", "last_age"]).set_index("index"),
        how="inner",
    )
