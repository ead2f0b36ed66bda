"""`check`: the sources read, harmonised and judged, with nothing kept or published."""

from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from popaccounts.assets.assumptions.files import refuse_bad_scenarios
from popaccounts.assets.core.checking import check, failures
from popaccounts.assets.core.stage import Stage, Workspace
from popaccounts.assets.core.store import WHOLE
from popaccounts.assets.core.workers import Workers
from popaccounts.assets.harmonise.assets import cohort_inputs
from popaccounts.assets.quality.assets import SOURCE_QUALITY, source_quality
from popaccounts.assets.sources.assets import source_stages
from popaccounts.assets.sources.stocks import sexes_of
from popaccounts.data_contracts.errors import CheckError
from popaccounts.data_contracts.notes import Note
from popaccounts.data_contracts.study.file import load_study
from popaccounts.data_contracts.suites.findings import Finding
from popaccounts.data_contracts.suites.office import office_suites
from popaccounts.pipelines.planning.opening import with_last_year
from popaccounts.pipelines.planning.outputs import output_folder


@dataclass(frozen=True)
class Trial:
    """`findings` are None in a study with no accounts, whose sources nothing judges. `stops` are
    those that would stop a run."""

    notes: list[Note]
    findings: list[Finding] | None = None
    stops: int = 0


def try_sources(study: str | Path, out: str | Path | None = None) -> Trial:
    """`out` is only read, for a frozen release and the last year that was published."""
    folder = output_folder(study, out)
    loaded = with_last_year(load_study(study), folder)
    office_suites(loaded)
    refuse_bad_scenarios(loaded)
    stages = source_stages(loaded)
    if loaded.has_accounts:
        stages.append(cohort_inputs(list(stages)))
        stages.append(source_quality(stages[-1]))
    with TemporaryDirectory() as scratch:
        workspace = Workspace(loaded, folder, sexes_of(loaded), trial=Path(scratch))
        notes = [note for stage in stages for note in _tried(workspace, stage)]
        if not loaded.has_accounts:
            return Trial(notes)
        findings = [Finding(**found) for found in workspace.facts(SOURCE_QUALITY)["findings"]]
    return Trial(notes, findings, sum(f.verdict in loaded.quality.blocking for f in findings))


def _tried(workspace: Workspace, stage: Stage) -> list[Note]:
    stamp, _ = Workers().ensure(lambda: workspace, stage, [WHOLE])[WHOLE]
    if not stage.advises and (failed := failures(workspace, stage, check(workspace, stage))):
        raise CheckError(f"{stage.name} failed its checks. {failed}")
    return [Note(**note) for note in stamp.notes]
