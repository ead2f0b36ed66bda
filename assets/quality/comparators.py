"""Setting each comparator, and each second source of a series, against the account."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from popaccounts.assets.core.stage import Workspace
from popaccounts.assets.quality.evidence import Evidence, number
from popaccounts.data_contracts.notes import Note
from popaccounts.data_contracts.series import NET_OF, SERIES, gross_of
from popaccounts.data_contracts.suites.findings import Finding
from popaccounts.engine.arrays import Floats, ratio, totals

# By how much two honest sources differ.
_USUAL_GAP = {"stock": 0.02, "birth": 0.04, "death": 0.04, "internal": 0.15, "external": 0.15}
_DEVIATIONS = 4.0
_SCOPES: tuple[list[str], ...] = (
    [],
    ["year"],
    ["region"],
    ["sex"],
    ["band"],
    ["year", "region"],
    ["sex", "band"],
)
_BAND_YEARS = 15


def comparisons(workspace: Workspace, evidence: Evidence) -> Iterator[Finding | Note]:
    for source, series in evidence.measured:
        keys = evidence.study.sources[source]
        others = (name for other, name in evidence.measured if other != source)
        if keys.part:  # the account has only the whole
            continue
        if not keys.compare and not any({*gross_of(series)} & {*gross_of(n)} for n in others):
            continue
        rows = evidence.given(source, series)
        rows = rows if keys.compare else _unused(evidence, source, series, rows)
        if keys.control or keys.prior or rows.empty:
            continue
        rows = rows.assign(account=_in_the_account(workspace, evidence, series, rows))
        rows = rows.dropna(subset="account")
        if rows.empty:
            if keys.compare:
                yield Note(
                    "warning",
                    keys.name,
                    "compare",
                    None,
                    f"the account has no {series} of its years to compare it with",
                )
            continue
        given, account = rows[["count", "account"]].sum()
        detail = f"has {number(given)} of {series} where the account has {number(account)}"
        yield Note("info", keys.name, "compare", None, detail)
        yield from _differences(evidence, source, series, rows)


def _unused(evidence: Evidence, source: int, series: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Its rows of the years and places in which another source has taken its place."""
    own = evidence.placed.get((source, series))
    if own is None:
        is_rival = any(
            name == series or name in NET_OF.get(series, ()) for _, name in evidence.placed
        )
        return rows if is_rival else rows.iloc[:0]
    earlier = (other for other, name in evidence.placed if name == series and other < source)
    if all(evidence.study.sources[other].part for other in earlier):
        return rows.iloc[:0]
    used = own.places()
    cells = zip(evidence.frame.date(rows["year"]), rows["region"], strict=True)
    return rows[[cell not in used and cell[1] >= 0 for cell in cells]]


def _published(workspace: Workspace, evidence: Evidence, series: str) -> Floats:
    """By year, sex, region and age group. A stock between dates, and a flow not known, is NaN."""
    axes, frame = workspace.axes, evidence.frame
    table, column = ("population", "count") if series == "population" else ("components", series)
    rows = pd.read_parquet(
        workspace.file(table, table), columns=["year", "sex", "region", "age", column]
    )
    codes = [
        pd.Index(labels).get_indexer(pd.Index(rows[key]))
        for key, labels in (("sex", axes.sexes), ("region", axes.regions), ("age", axes.ages))
    ]
    codes[1] = codes[1] // len(axes.states)
    shape = (frame.periods + (table == "population"), *evidence.people.shape[1:])
    index = np.ravel_multi_index((frame.date(rows["year"]), *np.maximum(codes, 0)), shape)
    by_period = totals(index, rows[column].to_numpy(float), int(np.prod(shape))).reshape(shape)
    if table == "population":
        by_year = np.full((frame.last_year - frame.first_year + 1, *shape[1:]), np.nan)
        by_year[:: frame.step] = by_period
        return by_year
    flow = evidence.flows.get(series)
    if flow is None:
        return np.repeat(by_period, frame.step, 0) / frame.step
    # The counted flow has the years and the ages at the event, and the account the level.
    counted = np.repeat(flow.counts, flow.years, 0) / flow.years
    in_periods = counted.reshape(frame.periods, -1, *shape[1:]).sum((1, -1))
    return counted * np.repeat(ratio(by_period.sum(-1), in_periods), frame.step, 0)[..., None]


def _in_the_account(
    workspace: Workspace, evidence: Evidence, series: str, rows: pd.DataFrame
) -> Floats:
    """What the account has in each row's years, sex, region and ages."""
    frame = evidence.frame
    values = _published(workspace, evidence, series)
    for axis in (1, 2):  # the last position is for a row that has all sexes, or all regions
        values = np.concatenate([values, values.sum(axis, keepdims=True)], axis)
    below = np.concatenate([np.zeros((*values.shape[:3], 1)), values.cumsum(-1)], -1)
    sex = evidence.axes.sex_slot(rows["sex"].to_numpy())
    sex = np.where((sex >= 0) & (sex < len(evidence.axes.sexes)), sex, -1)
    region = np.where(rows["region"] >= 0, rows["region"], -1)
    has_age = (rows["age_from"] >= 0).to_numpy() & (series != "births" or evidence.has_ages)
    groups = values.shape[-1]
    first = np.where(has_age, rows["age_from"] / frame.step, 0)
    end = np.where(has_age, rows["age_to"] / frame.step, groups)
    # The row that reaches the open group has all of it.
    bounds = [np.where(b > groups - 1, groups, b) for b in (first, end)]

    def up_to(year: np.ndarray, age: Floats) -> Floats:
        whole = np.minimum(age.astype(int), groups - 1)
        return np.asarray(
            below[year, sex, region, whole] + (age - whole) * values[year, sex, region, whole]
        )

    found = np.zeros(len(rows))
    span = np.maximum(rows["years"].to_numpy(), 1)
    for offset in range(span.max()):
        year = rows["year"].to_numpy() - frame.first_year + offset
        at = np.clip(year, 0, len(values) - 1)
        part = np.where(at == year, up_to(at, bounds[1]) - up_to(at, bounds[0]), np.nan)
        found += np.where(offset < span, part, 0)
    # A row of unknown age, sex or region stands beside rows that cover the same people.
    for key in ("age_from", "sex", "region"):
        is_labelled = rows[key] >= 0
        found[
            ~is_labelled & is_labelled.groupby(rows["year"]).transform("any") & (found == found)
        ] = 0
    return found


def _differences(
    evidence: Evidence, source: int, series: str, rows: pd.DataFrame
) -> Iterator[Finding]:
    """Of the widest kind of slice in which the two differ."""
    axes = evidence.axes
    step = evidence.frame.step
    width = max(_BAND_YEARS // step, 1)
    rows = rows.assign(
        all=0, band=np.minimum(rows["age_from"] // step, evidence.frame.open_group) // width
    )
    usual = _USUAL_GAP[SERIES[series].kind]
    for scope in _SCOPES:
        sums = rows.groupby(scope or ["all"], as_index=False)[["count", "account"]].sum()
        size = sums[["count", "account"]].abs().max(axis=1)
        # Ages that are split by estimate, or counted at another time, differ more.
        allowed = usual * (3 if "band" in scope else 1) * size + _DEVIATIONS * np.sqrt(size + 1)
        odd = sums[
            ((sums["count"] - sums["account"]).abs() > allowed) & (sums[scope] >= 0).all(axis=1)
        ]
        for row in odd.to_dict("records"):
            band = row.get("band")
            given, account = row["count"], row["account"]
            apart = f", {abs(given / account - 1):.1%} apart" if account else ""
            finding = evidence.finding(
                "comparison",
                source,
                (None, None, row.get("region")),
                1,
                age=None
                if band is None
                else evidence.age_run(slice(band * width, (band + 1) * width)),
                observed=given,
                expected=account,
                detail=f"It has {number(given)} of {series} where the account has {number(account)}"
                f"{apart}. Find which is right: the account uses the first source listed.",
            )
            sexes = dict(zip(axes.sex_codes.tolist(), axes.sexes, strict=True))
            yield replace(finding, year=row.get("year"), sex=sexes.get(row.get("sex")))
        if len(odd):
            return
