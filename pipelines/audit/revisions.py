"""`diff`: what is new, revised and removed between two runs or releases, and why."""

import textwrap
from pathlib import Path

import pandas as pd

from popaccounts.assets.edition.edition import Edition
from popaccounts.assets.sources.layers import Scope
from popaccounts.data_contracts.errors import InputError, did_you_mean
from popaccounts.data_contracts.series import CLOSING_TERMS
from popaccounts.data_contracts.tables import PUBLISHED
from popaccounts.pipelines.audit.causes import causes_of
from popaccounts.pipelines.audit.comparing import changed_inputs, is_same_file, revised_components
from popaccounts.pipelines.audit.table_changes import STATUSES, SUMMARY, TableChanges
from popaccounts.pipelines.planning.outputs import results_folder
from popaccounts.pipelines.text_table import aligned

_SHOWN = (*CLOSING_TERMS, "closing", "residual")
_MOST_ROWS = 40


class Revisions:
    """`components` has a row for each region, year and component in which some cell changed.
    Its `gross_change` adds the cells' changes without their signs.

    `tables` has a row for each table and status, with the `causes` that can reach that table.
    """

    def __init__(self, before: Edition, after: Edition) -> None:
        self._before = before
        self._after = after
        self._names = [name for name in PUBLISHED if name in (*before.tables, *after.tables)]
        self.components = revised_components(before, after)
        self.inputs = changed_inputs(before, after)
        causes = causes_of(before, after)
        self.causes = list(map(str, causes))
        rows = []
        for name in (name for name in self._names if not is_same_file(name, before, after)):
            reaching = ", ".join(cause.name for cause in causes if name in cause.tables)
            with TableChanges(name, before, after) as changes:
                rows += [(*row, reaching) for row in changes.summary()]
        years = dict.fromkeys(("first_year", "last_year"), "Int32")
        self.tables = pd.DataFrame(rows, columns=[*SUMMARY, "causes"]).astype(years)

    def cells(self, table: str) -> pd.DataFrame:
        """Every figure of a table that is new, revised or removed, with its keys."""
        if table not in self._names:
            remedy = f"{did_you_mean(table, self._names)}The tables are {', '.join(self._names)}."
            raise InputError(f'there is no table "{table}"', remedy)
        with TableChanges(table, self._before, self._after) as changes:
            return changes.cells()

    def summary(self) -> str:
        lines = _inputs(self.inputs)
        if self.causes:
            lines += ["", "What differs in them:", *(f"  {line}" for line in self.causes)]
        for status in STATUSES:
            lines += _section(status, self.tables[self.tables["status"] == status])
        if self.tables.empty:
            return "\n".join([*lines, "No component changed, and no figure of any other table."])
        revised = _in_both(self.components, self._before, self._after)
        return "\n".join([*lines, "", *_components(revised, Scope())])


def what_moved(before: Edition, after: Edition, scope: Scope) -> str:
    """For a rerun, which should not wait for a comparison of every table."""
    moved = _components(revised_components(before, after), scope)
    return "\n".join([*_inputs(changed_inputs(before, after)), "", *moved])


def _inputs(inputs: list[str]) -> list[str]:
    lines = ["Inputs that changed:", *(f"  {line}" for line in inputs)]
    return lines if inputs else ["The inputs are the same."]


def _section(status: str, tables: pd.DataFrame) -> list[str]:
    if tables.empty:
        return []
    rows = [["Table", "Rows", "Years", "Largest change" * (status == "revised")]]
    for row in tables.itertuples():
        years = dict.fromkeys(str(y) for y in (row.first_year, row.last_year) if pd.notna(y))
        change = "" if pd.isna(row.largest_change) else f"{row.largest_change:+,.6g}"
        rows.append([row.table, f"{row.rows:,}", "-".join(years), change])
    places = ["", *(f" at {cell}" if pd.notna(cell) else "" for cell in tables["cell"])]
    lines = [f"  {line}{place}" for line, place in zip(aligned(rows), places, strict=True)]
    if status == "revised":
        groups = tables.groupby("causes", sort=False)["table"]
        for causes, names in groups:
            whose = "All" if len(groups) == 1 else ", ".join(names)
            why = causes or "no input, setting or version that can reach them"
            lines += textwrap.wrap(
                f"{whose}: can be due to {why}.", 100, initial_indent="  ", subsequent_indent="    "
            )
    return ["", f"{status.capitalize()}:", *lines]


def _in_both(components: pd.DataFrame, *editions: Edition) -> pd.DataFrame:
    """A period or region that only one has is not revised, however large it is."""
    for axes in (edition.axes for edition in editions):
        periods = range(axes.frame.first_year, axes.frame.last_year)
        is_shared = components["year"].isin(periods) & components["region"].isin(axes.regions)
        components = components[is_shared]
    return components


def _components(components: pd.DataFrame, scope: Scope) -> list[str]:
    if components.empty:
        return ["No component changed, in the periods and regions that both have."]
    change = components.pivot(index=["region", "year"], columns="component", values="change")
    size = components.groupby(["region", "year"])["gross_change"].max()
    shown = change.reindex(columns=_SHOWN).loc[size.nlargest(_MOST_ROWS).index].sort_index()
    rows = [["Region", "Year", *(name.replace("_", " ").capitalize() for name in _SHOWN)]]
    for (region, year), values in shown.iterrows():
        name = region if scope.holds(region, year) else f"{region} (knock-on)"
        changes = ("" if pd.isna(v) else f"{round(v, 2) + 0:+,.2f}" for v in values)
        rows.append([name, str(year), *changes])
    lines = ["What moved, in persons. A zero is a change that nets out over ages and sexes:"]
    lines += aligned(rows)
    if len(shown) < len(change):
        lines.append(
            f"These are the largest {len(shown)} of {len(change):,}; diff --csv gives all."
        )
    return lines


def diff(before: str | Path, after: str | Path | None = None) -> Revisions:
    """Each is a study, an output folder or a release. One alone is compared with its run before."""
    first = Edition(results_folder(before))
    if after is not None:
        return Revisions(first, Edition(results_folder(after)))
    previous = first.manifest.get("previous")
    if not previous:
        raise InputError(
            "has no earlier run to compare with", "Name a second run or release.", str(before)
        )
    return Revisions(Edition(first.out / previous), first)
