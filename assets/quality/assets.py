"""`source_quality`, before any account is made, and `quality`, before anything is published."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from popaccounts.assets.core.stage import Built, Concern, Stage, Workspace
from popaccounts.assets.edition.archive import digests
from popaccounts.assets.quality import results, verdicts
from popaccounts.assets.quality.account import account_findings
from popaccounts.assets.quality.comparators import comparisons
from popaccounts.assets.quality.coverage import coverage_findings
from popaccounts.assets.quality.demography import demography_findings
from popaccounts.assets.quality.direction import direction_findings
from popaccounts.assets.quality.evidence import Evidence
from popaccounts.assets.quality.office import office_findings
from popaccounts.assets.quality.patterns import pattern_findings
from popaccounts.assets.quality.projections import projection_findings
from popaccounts.assets.quality.repeats import repeat_findings
from popaccounts.assets.quality.residuals import Residuals
from popaccounts.assets.quality.states import state_findings
from popaccounts.assets.storage.database import Database
from popaccounts.data_contracts.notes import Note
from popaccounts.data_contracts.study.model import Study
from popaccounts.data_contracts.suites import identities
from popaccounts.data_contracts.suites.findings import GROUP_OF, WAIVED, Finding
from popaccounts.data_contracts.suites.rules import Suite

_GROUP = "quality"
SOURCE_QUALITY = identities.SOURCE_QUALITY.name


def source_quality(inputs: Stage) -> Stage:
    return Stage(
        name=SOURCE_QUALITY,
        group=_GROUP,
        description="Each source judged against its own history, demography and the other sources.",
        upstream=[inputs],
        build=_judge_sources,
        suite=identities.SOURCE_QUALITY,
        gaps=partial(_gaps, identities.SOURCE_QUALITY),
        applies=partial(_applies, identities.SOURCE_QUALITY),
        settings=_keys,
        advises=True,
    )


def quality(earlier: Sequence[Stage]) -> Stage:
    upstream = [s for s in earlier if not (s.partitioned or s.keys or s.group == "sources")]
    return Stage(
        name=identities.QUALITY.name,
        group=_GROUP,
        description="The findings about the sources and the results, with their verdicts.",
        upstream=upstream,
        build=partial(_judge_results, [stage for stage in upstream if stage.published]),
        suite=identities.QUALITY,
        gaps=partial(_gaps, identities.QUALITY),
        applies=partial(_applies, identities.QUALITY),
        settings=_settings,
        published=True,
        advises=True,
    )


def _keys(workspace: Workspace, _part: str) -> list[Any]:
    study = workspace.study
    return [
        study.quality.model_dump(),
        study.quality.blocking,
        [w.model_dump() for w in study.waivers],
    ]


def _suite_files(study: Study) -> dict[str, str]:
    files = (study.folder / suite.file for suite in study.quality.suites)
    return digests(study.folder, filter(Path.is_file, files))


def _settings(workspace: Workspace, part: str) -> list[Any]:
    study = workspace.study
    release = None if study.quality.revision_limit is None else results.last_release(workspace.out)
    return [*_keys(workspace, part), _suite_files(study), release and release.name]


def source_findings(evidence: Evidence) -> list[Finding]:
    residuals = Residuals(evidence)
    found = [*coverage_findings(evidence, residuals), *repeat_findings(evidence)]
    if evidence.is_lifelike:
        found += [*demography_findings(evidence), *pattern_findings(evidence, residuals)]
        found += direction_findings(evidence, residuals)
    if residuals.intervals:
        found += account_findings(evidence, residuals)

    def named(*series: str) -> set[str]:
        return {source.name for source in evidence.study.sources if source.series in series}

    stocks = named("population")
    return verdicts.root_causes(found, stocks, named("births", "deaths"), evidence.study.waivers)


def _judge_sources(workspace: Workspace, _part: str, folder: Path) -> Built:
    evidence = Evidence(workspace)
    found, used = verdicts.waive(source_findings(evidence), workspace.study.waivers)
    flows = sum(flow.counts.size for flow in evidence.flows.values())
    stocks = len(evidence.layout.counted) * evidence.people[0].size
    is_closed = len(evidence.layout.counted) > 1
    cells = {
        "coverage": flows + stocks * is_closed,
        "demography": (flows + stocks) * evidence.is_lifelike,
        "diagnosis": (stocks - evidence.people[0].size),
    }
    found = verdicts.in_order(found)
    built = _saved(workspace, identities.SOURCE_QUALITY, found, found, cells, folder)
    built.facts |= {"findings": [asdict(finding) for finding in found], "waivers": sorted(used)}
    # It lets the accounts be made, and has no part in them.
    built.slices = dict.fromkeys(workspace.partitions, "")
    return built


def _judge_results(published: Sequence[Stage], workspace: Workspace, _: str, folder: Path) -> Built:
    study = workspace.study
    earlier = workspace.facts(SOURCE_QUALITY) if study.has_accounts else {}
    of_sources = [Finding(**finding) for finding in earlier.get("findings", [])]
    files = {t.name: workspace.file(s.name, t.name) for s in published for t in s.suite.tables}
    seen: list[Finding | Note] = [*office_findings(workspace, files)]
    with workspace.database() as database:
        if "projection" in files:
            seen += projection_findings(workspace, database)
            seen += results.revision_findings(workspace, database)
        if study.has_accounts:
            evidence = Evidence(workspace)
            faults = (f for f in of_sources if f.verdict != WAIVED)
            causes = (f.source for f in faults if GROUP_OF[f.rule] == "diagnosis")
            seen += results.balancing_findings(workspace, database, evidence, next(causes, None))
            seen += state_findings(workspace, database, evidence)
            seen += comparisons(workspace, evidence)
    own, used = verdicts.waive((f for f in seen if isinstance(f, Finding)), study.waivers)
    own += verdicts.unused_waivers(study.waivers, used | set(earlier.get("waivers", [])))
    own = verdicts.in_order(own)
    cells = {
        "results": pq.read_metadata(files["projection"]).num_rows if "projection" in files else 0,
        "office": len(study.waivers)
        + sum(pq.read_metadata(files[s.table]).num_rows for s in study.quality.suites),
    }
    everything = sorted([*of_sources, *own], key=verdicts.gravity)
    built = _saved(workspace, identities.QUALITY, everything, own, cells, folder)
    built.facts["files"] = _suite_files(study)
    built.notes = [note for note in seen if isinstance(note, Note)]
    return built


def _saved(
    workspace: Workspace,
    suite: Suite,
    findings: Sequence[Finding],
    own: Iterable[Finding],
    cells: Mapping[str, int],
    folder: Path,
) -> Built:
    """`own` are the findings that this stage made."""
    [table] = suite.tables
    rows = pa.Table.from_pylist([asdict(finding) for finding in findings], table.schema)
    pq.write_table(rows, folder / f"{table.name}.parquet")
    blocking = workspace.study.quality.blocking
    concerns = [
        Concern(GROUP_OF[finding.rule], finding.verdict in blocking, str(finding))
        for finding in own
        if finding.verdict != WAIVED
    ]
    return Built({"cells": dict(cells)}, {"findings": len(findings)}, concerns=concerns)


def _applies(suite: Suite, workspace: Workspace, _part: str) -> dict[str, bool]:
    return {rule: cells > 0 for rule, cells in workspace.facts(suite.name)["cells"].items()}


def _gaps(
    suite: Suite, workspace: Workspace, database: Database, _: Sequence[str]
) -> dict[str, str]:
    """A rule's gap is the number of its findings in the stored table that block."""
    database.register(
        "rules", pa.table({"rule": list(GROUP_OF), "family": list(GROUP_OF.values())})
    )
    blocking = list(workspace.study.quality.blocking)
    return {
        rule: f"SELECT count(*)::DOUBLE AS gap, 0 AS size, {cells:d} AS cells, min(rule) AS first "
        f"FROM {suite.tables[0].name} JOIN rules USING (rule) "
        f"WHERE family = '{rule}' AND list_contains({blocking}::VARCHAR[], verdict)"
        for rule, cells in workspace.facts(suite.name)["cells"].items()
    }
