"""`diff`: the revisions between two runs or releases."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from popaccounts.assets.edition.edition import Edition
from popaccounts.assets.sources.layers import Scope
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.series import CLOSING_TERMS
from popaccounts.pipelines.audit.comparing import changed_inputs, revised_components
from popaccounts.pipelines.planning.outputs import results_folder
from popaccounts.pipelines.text_table import aligned

_SHOWN = (*CLOSING_TERMS, "closing", "residual")
_MOST_ROWS = 40


@dataclass(frozen=True)
class Revisions:
    """`components` has a row for each region, year and component in which some cell changed.
    Its `gross_change` adds the cells' changes without their signs."""

    components: pd.DataFrame
    inputs: list[str]

    def summary(self) -> str:
        return self.text(Scope())

    def text(self, scope: Scope) -> str:
        inputs = ["Inputs that changed:", *(f"  {line}" for line in self.inputs)]
        lines = inputs if self.inputs else ["The inputs are the same."]
        if self.components.empty:
            return "\n".join([*lines, "No component changed."])
        change = self.components.pivot(
            index=["region", "year"], columns="component", values="change"
        )
        size = self.components.groupby(["region", "year"])["gross_change"].max()
        shown = change.reindex(columns=_SHOWN).loc[size.nlargest(_MOST_ROWS).index].sort_index()
        rows = [["Region", "Year", *(name.replace("_", " ").capitalize() for name in _SHOWN)]]
        for (region, year), values in shown.iterrows():
            name = region if scope.holds(region, year) else f"{region} (knock-on)"
            rows.append(
                [
                    name,
                    str(year),
                    *("" if pd.isna(v) else f"{round(v, 2) + 0:+,.2f}" for v in values),
                ]
            )
        lines += [
            "",
            "What moved, in persons. A zero is a change that nets out over ages and sexes:",
        ]
        lines += aligned(rows)
        if len(shown) < len(change):
            lines.append(
                f"These are the largest {len(shown)} of {len(change):,}; diff --csv gives all."
            )
        return "\n".join(lines)


def compare(before: Edition, after: Edition) -> Revisions:
    return Revisions(revised_components(before, after), changed_inputs(before, after))


def diff(before: str | Path, after: str | Path | None = None) -> Revisions:
    """Each is a study, an output folder or a release. One alone is compared with its run before."""
    first = Edition(results_folder(before))
    if after is not None:
        return compare(first, Edition(results_folder(after)))
    previous = first.manifest.get("previous")
    if not previous:
        raise InputError(
            "has no earlier run to compare with", "Name a second run or release.", str(before)
        )
    return compare(Edition(first.out / previous), first)
