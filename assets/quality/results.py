"""Judging what would be published: how much of a flow is balancing, and how much is revised."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from popaccounts.assets.assumptions.files import scenarios_of
from popaccounts.assets.assumptions.timing import Timing
from popaccounts.assets.core.stage import Workspace
from popaccounts.assets.edition.edition import MANIFEST, RELEASES, Edition
from popaccounts.assets.quality.evidence import Evidence, number
from popaccounts.assets.storage.database import Database, sql_file
from popaccounts.data_contracts.series import GROSS, NET_OF
from popaccounts.data_contracts.suites.findings import Finding
from popaccounts.data_contracts.tables.working import BALANCED, ESTIMATES
from popaccounts.engine.arrays import ratio

_MOST_BALANCING = 0.1  # of a flow
_LEAST_PEOPLE = 50.0
_LEAST_SHARE = 0.001  # of all people


def balancing_findings(
    workspace: Workspace, database: Database, evidence: Evidence, cause: str | None
) -> Iterator[Finding]:
    """`cause` is the source that the diagnosis holds to be at fault, if it found one."""
    frame = workspace.frame
    sums = ", ".join(f"total({name}) AS {name}" for name in (*GROSS, "opening"))
    tables = []
    for asset in (ESTIMATES, BALANCED):
        database.view(asset, workspace.files(asset, "cells"))
        tables.append(database.frame(f"SELECT {sums} FROM {asset} GROUP BY period ORDER BY period"))
    least = max(_LEAST_PEOPLE, _LEAST_SHARE * tables[0]["opening"].mean())
    for net, (arrivals, departures) in NET_OF.items():
        if net in evidence.layout.residual_flows:
            continue
        is_net = np.isin(range(frame.periods), evidence.layout.net_periods.get(net, []))
        flows = {
            name: [t[name].to_numpy() * ~is_net for t in tables] for name in (departures, arrivals)
        }
        flows[net] = [(t[arrivals] - t[departures]).to_numpy() * is_net for t in tables]
        for name, (counted, published) in flows.items():
            change = np.abs(published - counted)
            size = np.maximum(np.abs(published), np.abs(counted))
            projected = {
                scenario: ratio(change[base].sum(), size[base].sum())
                for scenario, base in _base_periods(workspace).items()
                if change[base].sum() > max(_MOST_BALANCING * size[base].sum(), least)
            }
            if not projected and change.sum() <= max(_MOST_BALANCING * size.sum(), least):
                continue
            sources = [source for source, series in evidence.placed if series == name]
            source = workspace.study.sources[sources[0]].name if sources else None
            detail = (
                f"Balancing turned the {number(counted.sum())} counted in {name} into "
                f"{number(published.sum())}, so {change.sum() / size.sum():.0%} of the published "
                "flow is balancing. "
            )
            if projected:
                names = ", ".join(f'"{scenario}"' for scenario in projected)
                detail += (
                    f"So is {max(projected.values()):.0%} of the flow that is projected in "
                    f'{names}. A scenario with flows = "counted" leaves that out.'
                )
            else:
                detail += "Mend the cause of the residual, or name another flow in `absorb`."
            yield Finding(
                rule="projected_balancing" if projected else "balancing",
                source=cause or source,
                observed=float(published.sum()),
                expected=float(counted.sum()),
                people=float(change.sum()) / 2,  # it ranks below its cause
                detail=detail,
            )
            if net == "net_migration":  # arrivals and departures are the same people
                break


def _base_periods(workspace: Workspace) -> dict[str, list[int]]:
    frame = workspace.frame
    return {
        scenario.name: [frame.date(year) for year in Timing.of(frame, scenario).base_years]
        for scenario in scenarios_of(workspace.study)
        if scenario.flows == "balanced"
    }


def last_release(out: Path) -> Path | None:
    made = {}
    for file in (out / RELEASES).glob(f"*/{MANIFEST}"):
        try:
            made[file.parent] = (
                json.loads(file.read_bytes())["release"]["made"],
                file.stat().st_mtime,
            )
        except (OSError, ValueError, KeyError):
            continue  # `verify` is what reports a damaged release
    return max(made, key=made.__getitem__, default=None)


def revision_findings(workspace: Workspace, database: Database) -> Iterator[Finding]:
    limit = workspace.study.quality.revision_limit
    release = last_release(workspace.out)
    if limit is None or release is None:
        return
    database.view("released", Edition(release).file("population"))
    database.view("population", workspace.file("population", "population"))
    for year, region, before, after in database.records(sql_file(__file__, "revised"), limit=limit):
        yield Finding(
            rule="revision",
            year=year,
            region=region,
            observed=after,
            expected=before,
            people=abs(after - before),
            detail=f'Its people were {number(before)} in the release "{release.name}" and are now '
            f"{number(after)}, beyond `revision_limit`. `popaccounts diff` shows the cause.",
        )
