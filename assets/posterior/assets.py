"""`posterior`: one consistent movement account, with its uncertainty, from all the sources."""

from collections.abc import Sequence
from pathlib import Path

from popaccounts.assets.core.stage import Built, Stage, Workspace
from popaccounts.assets.harmonise.assets import setting_files
from popaccounts.assets.storage.database import Database
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.study.bayes import Bayes
from popaccounts.data_contracts.study.model import Study
from popaccounts.data_contracts.suites import identities
from popaccounts.data_contracts.tables import posterior


def posterior_stage(study: Study, bayes: Bayes, upstream: Sequence[Stage]) -> Stage:
    _refuse_unsuitable(study, bayes)

    def settings(workspace: Workspace, _part: str) -> object:
        sources = [source.model_dump() for source in study.sources]
        return [bayes.model_dump(), sources, setting_files(workspace)]

    return Stage(
        name=posterior.POSTERIOR.name,
        group="bayes",
        spreads=True,
        description="The mean and 95% interval of every stock and flow, by year, region, sex and "
        "age.",
        upstream=upstream,
        build=lambda workspace, _part, folder: _build(workspace, bayes, folder),
        suite=identities.POSTERIOR,
        gaps=_gaps,
        applies=lambda workspace, _part: workspace.facts(posterior.POSTERIOR.name)["applies"],
        settings=settings,
        published=True,
    )


def _refuse_unsuitable(study: Study, bayes: Bayes) -> None:
    def refuse(problem: str, remedy: str) -> InputError:
        return InputError(problem, remedy, "study.toml")

    for source in study.sources:
        if source.counts_migrants and not (source.prior or source.compare):
            problem = (
                f'[bayes] is an account of moves, and the source "{source.name}" counts migrants'
            )
            raise refuse(problem, "Give it sources that count moves, or remove [bayes].")
        if source.is_net and source.error and source.error.model not in ("exact", "normal", "t"):
            problem = (
                f'the source "{source.name}" is a net flow, which cannot be {source.error.model}'
            )
            raise refuse(problem, 'Give its error the model "normal", "t" or "exact".')
        stated = source.error and source.error.stated_coverage
        if stated and source.coverage not in (None, stated):
            problem = (
                f'the source "{source.name}" has two coverages, {source.coverage} and {stated}'
            )
            raise refuse(problem, "Keep the plain one, and give its error's coverage only an sd.")
        if source.roll:
            problem = f'[bayes] has stocks only on reference dates, and "{source.name}" is rolled'
            remedy = "Run the study without [bayes], and give it the exported stock as a source."
            raise refuse(problem, remedy)
    if bayes.estimate and (study.scenarios or study.freeze):
        key = "[[scenario]]" if study.scenarios else "[freeze]"
        problem = f"with estimate in [bayes] there is no deterministic account, which {key} needs"
        raise refuse(problem, "Remove one of them.")
    if study.kind != "movement":
        raise refuse(
            '[bayes] is a movement account, and kind is "transition"', "Remove one of them."
        )
    frame = study.frame
    if bayes.horizon is not None:
        periods, rest = divmod(bayes.horizon - frame.last_year, frame.step)
        if rest or not 0 <= periods <= 200:
            remedy = (
                f"Give a year from 0 to 200 whole steps of {frame.step} after {frame.last_year}."
            )
            raise refuse(f"the horizon of [bayes] is {bayes.horizon}", remedy)


def _build(workspace: Workspace, bayes: Bayes, folder: Path) -> Built:
    # This brings in numba, which only the posterior's own work should wait for.
    from popaccounts.assets.posterior.building import build

    return build(workspace, bayes, folder)


def _gaps(workspace: Workspace, database: Database, _parts: Sequence[str]) -> dict[str, str]:
    from popaccounts.assets.posterior.gaps import posterior_gaps

    return posterior_gaps(workspace, database)
