"""The summary of a run, in plain text."""

import pandas as pd

from popaccounts.assets.edition.edition import Edition
from popaccounts.data_contracts.series import CLOSING_TERMS, NET_OF, OTHER, SERIES
from popaccounts.data_contracts.suites.findings import REVIEW, WAIVED
from popaccounts.data_contracts.tables.keys import ALL
from popaccounts.pipelines.text_table import aligned

_COLUMNS = {name: name.capitalize() for name in (*CLOSING_TERMS, "closing", "residual")}
_COLUMNS |= {net: f"Net {SERIES[net].kind}" for net in NET_OF}
_ROUTINE = {"estimate": "on estimates", "left_out": "on rows left out", "info": "for information"}
_MOST_REGIONS = 60


def summarise(edition: Edition) -> str:
    manifest = edition.manifest
    frame = edition.manifest["frame"]
    notes = edition.read("notes").to_pandas()
    checks = edition.read("checks").to_pandas()
    heading = (
        f"{manifest['kind'].capitalize()} accounts, {frame['first_year']}-{frame['last_year']}"
    )
    lines = list(filter(None, [manifest["title"]]))
    findings = edition.findings()
    warnings = notes[notes["kind"] == "warning"].sort_values(
        "people", ascending=False, na_position="first", kind="stable"
    )
    for text in [*map(str, findings), *(f"Warning: {note_text(n)}" for n in warnings.itertuples())]:
        lines += ["", text] if lines else [text]
    lines += [""] * bool(findings or len(warnings))
    if "components" in edition.tables:
        lines += [heading, "", *_regions(edition), ""]
    if "projection" in edition.tables:
        lines += _projections(edition)
    else:
        lines += _posterior(edition)
    lines += ["", *_standing(edition), *_routine(notes)]
    verdicts = [finding.verdict for finding in findings]
    doubts = [
        _counted(verdicts.count(REVIEW), "finding", " to review"),
        _counted(verdicts.count(WAIVED), "waived finding"),
        _counted(len(warnings), "warning"),
    ]
    verdict = f"{checks['passed'].sum()} of {len(checks)} expectations met"
    others = " and ".join(filter(None, doubts))
    return "\n".join([*lines, f"{verdict}, with {others}." if others else f"{verdict}."])


def _standing(edition: Edition) -> list[str]:
    """Which years are frozen, provisional or still to come."""
    manifest = edition.manifest
    lines = []
    if freeze := manifest.get("freeze"):
        lines.append(
            f'Frozen through {freeze["through"]}, as in the release "{freeze["release"]}".'
        )
    if waiting := [found["text"] for found in manifest.get("waiting", []) if found["frozen"]]:
        lines += ["Waiting for the rebasing:", *(f"  {line}" for line in waiting)]
    if provisional := edition.axes.frame.provisional_from:
        lines.append(f"Provisional from {provisional}.")
    return [*lines, *filter(None, [manifest.get("awaited")])]


def _counted(number: int, noun: str, after: str = "") -> str:
    return f"{number} {noun}{'s' * (number > 1)}{after}" if number else ""


def _routine(notes: pd.DataFrame) -> list[str]:
    kinds = notes["kind"].value_counts()
    counts = [f"{kinds[kind]} {words}" for kind, words in _ROUTINE.items() if kind in kinds]
    where = "are in the report, and in the table `notes`"
    return [f"Routine notes ({', '.join(counts)}) {where}."] if counts else []


def note_text(note: object) -> str:
    source, people, detail = (getattr(note, name) for name in ("source", "people", "detail"))
    count = "" if pd.isna(people) else f" [{people:,.{int(people < 10)}f} people]"
    return f"{source}: {detail}{count}" if source else f"{detail}{count}"


def _regions(edition: Edition) -> list[str]:
    components = edition.read("components").to_pandas()
    states = edition.axes.states
    groups = {name: states.places(own) for name, own in edition.axes.named_groups.items()}
    columns = {n: title for n, title in _COLUMNS.items() if n != OTHER or components[n].any()}
    components.loc[components["year"] > components["year"].min(), "opening"] = 0.0
    components.loc[components["year"] < components["year"].max(), "closing"] = 0.0
    totals = components.groupby("region")[list(columns)].sum(min_count=1)
    shown = totals.loc[
        totals["residual"].abs().fillna(0).nlargest(_MOST_REGIONS).index
    ].sort_index()
    rows = [(name, values) for name, values in shown.iterrows()]
    rows += [
        (f"{name} (group)", totals.loc[members].sum(min_count=1))
        for name, members in groups.items()
    ]
    if len(totals) > 1:
        rows.append(("All regions", totals.sum(min_count=1)))
    cells = [
        [name, *("" if pd.isna(v) else f"{round(v):,}" for v in values)] for name, values in rows
    ]
    lines = aligned([["Region", *columns.values()], *cells])
    if len(shown) < len(totals):
        lines.append(
            f"These are the {len(shown)} of {len(totals):,} regions with the largest residuals."
        )
    if totals["residual"].notna().any():
        lines.append(
            "Residual: the counted closing stock less the one the sources imply before balancing."
        )
    return lines


def _posterior(edition: Edition) -> list[str]:
    stocks = edition.read("posterior_projection").to_pandas()
    whole = stocks.groupby("year").tail(1)  # each date's last row is its grand total
    rows = [
        [str(row.year), *(f"{value:,.0f}" for value in (row.mean, row.lower, row.upper))]
        for row in whole.iloc[[0, -1]].drop_duplicates("year").itertuples()
    ]
    return aligned([["Posterior", "People", "2.5%", "97.5%"], *rows])


def _projections(edition: Edition) -> list[str]:
    stocks = edition.read("projection").group_by(["scenario", "year"], use_threads=False)
    totals = stocks.aggregate([("count", "sum")]).to_pandas().sort_values("year", kind="stable")
    rows = [["Projection", "From", "People", "To", "People"]]
    for name, own in totals.groupby("scenario"):
        ends = own.iloc[[0, -1]].itertuples()
        rows.append([name, *(x for e in ends for x in (str(e.year), f"{e.count_sum:,.0f}"))])
    return aligned(rows) + _backtests(edition) + _scores(edition)


def _backtests(edition: Edition) -> list[str]:
    if "backtest" not in edition.tables or not edition.manifest["tables"]["backtest"]["rows"]:
        return []
    scores = edition.read("backtest").to_pandas().assign(missed=lambda s: s["error"].abs())
    sums = scores.groupby(["scenario", "method"], sort=False)[["missed", "observed"]].sum()
    missed = (100 * sums["missed"] / sums["observed"]).unstack(sort=False)
    rows = [[name, *(f"{value:.2f}%" for value in row)] for name, row in missed.iterrows()]
    meaning = "Back-test: regions' absolute errors over their counted stocks, at all later counts."
    return ["", *aligned([["Back-test", *missed.columns], *rows]), meaning]


def _scores(edition: Edition) -> list[str]:
    """Each start's last count, as errors grow with the years ahead."""
    if "backtest_scores" not in edition.tables:
        return []
    scores = edition.read("backtest_scores").to_pandas()
    if scores.empty:
        return []
    last = scores[scores["year"] == scores.groupby(["scenario", "start"])["year"].transform("max")]
    rows = [["Back-test by age", "Starts", "projection", "cohort_change", "In 80%", "In 95%"]]
    for name, own in last[last["age"] != ALL].groupby("scenario"):
        sums = own.groupby("method")[["absolute_error", "observed"]].sum()
        missed = (100 * sums["absolute_error"] / sums["observed"]).reindex(rows[0][2:4])
        shares = [*missed, *own[["within_80", "within_95"]].mean()]
        cells = ["" if pd.isna(share) else f"{share:.2f}%" for share in shares]
        rows.append([name, str(own["start"].nunique()), *cells])
    meaning = (
        "By region, sex and age: errors at each start's last count, and counts in the intervals."
    )
    return ["", *aligned(rows), meaning]
