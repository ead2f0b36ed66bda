"""`forecasts`: the intervals of forecasts, and the scores of back-tests.

It is a stage of its own so that its paths can spread over a cluster, and so that a study which asks
for neither has nothing to run.
"""

from collections.abc import Sequence
from pathlib import Path

from popaccounts.assets.assumptions.files import file_hashes, scenario_fault, scenario_sources
from popaccounts.assets.core.stage import Built, Stage, Workspace, gap_queries
from popaccounts.assets.freeze.release import counted_dates
from popaccounts.assets.projection.intervals import add_intervals, paths_of
from popaccounts.assets.projection.scenario import Projection
from popaccounts.assets.projection.scores import Scorer
from popaccounts.assets.storage.database import Database
from popaccounts.assets.storage.writer import TableWriter, writing
from popaccounts.data_contracts.study.model import Study
from popaccounts.data_contracts.study.scenarios import Scenario
from popaccounts.data_contracts.suites import identities
from popaccounts.data_contracts.tables.projections import BACKTEST_SCORES, PROJECTION_INTERVALS
from popaccounts.engine.rates.rates import aged

FORECASTS = "forecasts"


def forecast_stages(study: Study, upstream: Sequence[Stage]) -> list[Stage]:
    stage = Stage(
        name=FORECASTS,
        spreads=True,
        group="projections",
        description="Intervals from the forecasts' simulated paths, and the back-tests' scores.",
        upstream=upstream,
        build=_build,
        suite=identities.FORECASTS,
        gaps=_gaps,
        settings=_settings,
        published=True,
    )
    return [stage] if _wanted(study) else []


def _wanted(study: Study) -> list[Scenario]:
    return [s for s in study.scenarios if s.is_forecast or s.backtest_from]


def _settings(workspace: Workspace, _part: str) -> object:
    study = workspace.study
    scenarios = [scenario.model_dump() for scenario in _wanted(study)]
    series = [(source.series, source.part) for source in study.sources]
    files = file_hashes(study, scenario_sources(study))
    return [scenarios, study.kind, study.regions.groups, files, series]


def _build(workspace: Workspace, _part: str, folder: Path) -> Built:
    with (
        writing(folder, PROJECTION_INTERVALS, workspace.axes) as intervals,
        writing(folder, BACKTEST_SCORES, workspace.axes) as scores,
    ):
        for scenario in _wanted(workspace.study):
            _refuse_uncounted_starts(workspace, scenario)
            for test in scenario.back_tests(workspace.frame.last_year):
                _run(Projection(workspace, test), None, scores)
            _run(Projection(workspace, scenario), intervals, scores)
    return Built(figures={"rows": intervals.rows + scores.rows})


def _run(projection: Projection, intervals: TableWriter | None, scores: TableWriter) -> None:
    name = projection.scenario.name
    timing = projection.timing
    scorer = Scorer(scores, projection)
    periods = [period for _, period in projection.projected()]
    for number, paths in enumerate(paths_of(projection, periods)):
        scorer.add(number, aged(periods[number].changes.closing), paths)
        if intervals and paths is not None:
            if number == 0:
                add_intervals(intervals, name, timing.start, projection.stock[..., None])
            add_intervals(intervals, name, timing.years[number] + timing.frame.step, paths)


def _refuse_uncounted_starts(workspace: Workspace, scenario: Scenario) -> None:
    counted = [workspace.frame.year(date) for date in counted_dates(workspace)]
    for year in scenario.backtest_from:
        if year not in counted or year == counted[-1]:
            problem = f"is back-tested from {year}, which is not a count with a later one"
            remedy = f"The stocks are counted in {', '.join(map(str, counted))}."
            raise scenario_fault(
                workspace.study, scenario, problem, f"{remedy} Correct backtest_from."
            )


def _gaps(workspace: Workspace, database: Database, _parts: Sequence[str]) -> dict[str, str]:
    database.view("projection", workspace.file("projection", "projection"))
    database.view("population", workspace.file("population", "population"))
    return gap_queries(__file__, "intervals_nest", "paths_start", "scored_on_counts")
