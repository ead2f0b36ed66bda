"""What scenarios name: their files, years and regions. All can be checked before anything runs."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from popaccounts.assets.assumptions.timing import Timing
from popaccounts.assets.edition.archive import digests
from popaccounts.assets.reading.files import source_files
from popaccounts.assets.sources.stocks import axes_of
from popaccounts.data_contracts.axes.axes import Axes
from popaccounts.data_contracts.axes.names import folded
from popaccounts.data_contracts.errors import InputError, did_you_mean
from popaccounts.data_contracts.study.file import Location, fault
from popaccounts.data_contracts.study.model import Study
from popaccounts.data_contracts.study.scenarios import Scenario, Supplied
from popaccounts.engine.rates.life_table_moves import DENSE_REGIONS


def scenarios_of(study: Study) -> list[Scenario]:
    return study.scenarios or [Scenario(name="constant")]


def scenario_sources(study: Study) -> list[Supplied]:
    return [source for scenario in study.scenarios for source in scenario.sources]


def scenario_files(study: Study) -> list[Path]:
    """The files that the scenarios and the life table's settings name."""
    return _files(study, [*scenario_sources(study), *study.life_table.sources])


def _files(study: Study, sources: Iterable[Supplied]) -> list[Path]:
    return sorted({file for source in sources for file in source_files(study, source)})


def file_hashes(study: Study, sources: Iterable[Supplied]) -> dict[str, str]:
    return digests(study.folder, _files(study, sources))


def refuse_bad_scenarios(study: Study) -> None:
    """Refuse unknown years, regions and files. The stocks are read only if a region is named."""
    scenario_files(study)
    named = [name for scenario in study.scenarios for name in _named_regions(scenario)]
    rogers = any(scenario.method == "life_table" for scenario in study.scenarios)
    needed = named or rogers or study.life_table.origins or study.life_table.sources
    axes = axes_of(study) if needed else Axes.of_study(study, (), [])
    refuse_bad_life_table(study, axes)
    for scenario in study.scenarios:
        refuse_bad_scenario(study, scenario, axes)


def refuse_bad_life_table(study: Study, axes: Axes) -> None:
    regions = axes.regions
    frame = study.frame
    options = study.life_table
    born = [source.born_in for source in options.sources]
    named: list[tuple[Location, str]] = [
        (("life_table", "origins"), name) for name in options.origins
    ]
    named += [(("life_table", "source", n, "born_in"), name) for n, name in enumerate(born)]
    for location, name in named:
        _refuse_unknown(study, location, "[life_table]", name, [*regions, *axes.groups])
    if born and not frame.periods:
        problem = "rates by region of birth need a study with accounts"
        raise fault(
            study,
            ("life_table", "source", 0, "born_in"),
            problem,
            "Remove the [[life_table.source]].",
        )
    followed = options.origins or (regions if len(regions) <= DENSE_REGIONS else [])
    for number, name in enumerate(born):
        if folded(name) not in map(folded, followed):
            problem = f'born_in is "{name}", which has no multiregional life table'
            raise fault(
                study,
                ("life_table", "source", number, "born_in"),
                problem,
                "Add it to origins in [life_table].",
            )
    starts = range(frame.first_year, max(frame.last_year, frame.first_year + 1), frame.step)
    if options.pool > len(starts):
        problem = f"[life_table] pools {options.pool} periods, and the frame has {frame.periods}"
        raise fault(study, ("life_table", "pool"), problem, f"Set pool to at most {len(starts)}.")
    starts = starts[: len(starts) - options.pool + 1]
    span = "period" if options.pool == 1 else f"run of {options.pool} periods"
    for year in options.years:
        if year not in starts:
            remedy = f"They start every {frame.step} years from {starts[0]} to {starts[-1]}."
            problem = f"[life_table] names {year}, which starts no {span}"
            raise fault(study, ("life_table", "years"), problem, remedy)


def refuse_bad_scenario(study: Study, scenario: Scenario, axes: Axes) -> None:
    regions = axes.regions
    values = [value for own in axes.states.values.values() for value in own]
    place = f'the scenario "{scenario.name}"'
    found = Timing.of(study.frame, scenario).fault(scenario) or _unfit(study, scenario, regions)
    if found:
        raise scenario_fault(study, scenario, *found)
    for component, change in scenario.adjustments:
        for name in change.regions:
            location = (*_location(study, scenario), component, "regions")
            _refuse_unknown(study, location, place, name, [*regions, *axes.groups])
    for rule in scenario.children:
        for name in (rule.mother, rule.child):
            location = (*_location(study, scenario), "children")
            _refuse_unknown(study, location, place, name, values or regions)
        owners = [
            {a for a in axes.states.values if axes.states.value_code(a, name) is not None}
            for name in (rule.mother, rule.child)
        ]
        if values and len(owners[0] & owners[1]) != 1:
            problem = f'has children "{rule.child}" of mothers "{rule.mother}"'
            remedy = "Name two values of one attribute, which no other attribute has too."
            raise scenario_fault(study, scenario, problem, remedy)
    known = [s.part or s.series for s in study.sources if s.kind == "other" and s.is_measurement]
    for name in scenario.other if isinstance(scenario.other, list) else ():
        if name not in known:
            remedy = f"{did_you_mean(name, known)}The study's are: {', '.join(known) or 'none'}."
            raise scenario_fault(
                study, scenario, f'projects no known other change, "{name}"', remedy
            )
    if scenario.other is True and not known:
        raise scenario_fault(study, scenario, "has no other changes to project", "Remove other.")


def _unfit(study: Study, scenario: Scenario, regions: Sequence[str]) -> tuple[str, str] | None:
    """What the scenario asks that the study cannot give, and the remedy."""
    frame = study.frame
    series = {source.series for source in scenario.sources}
    targets = [name for name, change in scenario.adjustments if change.target is not None]
    if not frame.open_age and {"fertility", "mortality"} & set(targets):
        return "has a target that needs age groups", "In all-age accounts, use scale or trend."
    if not frame.periods and "deaths" not in series:
        return "has no history and no deaths", 'Add a [[scenario.source]] with series = "deaths".'
    vital = {"births", "deaths"} <= {source.series for source in study.sources}
    explained = vital or "net_immigration" in study.balancing.absorb
    if scenario.is_forecast and scenario.flows == "counted" and not explained:
        problem = "forecasts from counted flows, but births and deaths are not both counted"
        return problem, "Remove flows, so that they are inferred from the stocks."
    for rule in scenario.children:
        shares = [r.share for r in scenario.children if folded(r.mother) == folded(rule.mother)]
        if sum(shares) > 1 + 1e-9:
            return f'shares out more than all the births of "{rule.mother}"', "Lower a share."
    if scenario.method != "life_table":
        return None
    if frame.periods or not frame.open_age or len(regions) > DENSE_REGIONS:
        needs = f"age groups, no history and at most {DENSE_REGIONS} regions"
        return f'has method = "life_table", which needs {needs}', "Choose another method."
    if (
        not is_period_rates(scenario)
        or series - {"births", "deaths", "migration", "change"}
        or targets
    ):
        takes = "rates of births, deaths and migration by age at the event, and no target"
        return f'has method = "life_table", which takes only {takes}', "Choose another method."
    return None


def is_period_rates(scenario: Scenario) -> bool:
    return all(s.measure == "rate" and s.age_at in (None, "event") for s in scenario.sources)


def _named_regions(scenario: Scenario) -> list[str]:
    named = [name for _, change in scenario.adjustments for name in change.regions]
    return named + [name for rule in scenario.children for name in (rule.mother, rule.child)]


def _refuse_unknown(
    study: Study, location: Location, place: str, name: str, known: Sequence[str]
) -> None:
    if folded(name) not in map(folded, known):
        kind = "state" if study.frame.attributes and location[-1] == "children" else "region"
        problem = f'{place} names "{name}", which is not a {kind} of the stocks'
        raise fault(study, location, problem, f"{did_you_mean(name, known)}Correct the name.")


def scenario_fault(study: Study, scenario: Scenario, problem: str, remedy: str) -> InputError:
    location = (*_location(study, scenario), "name")
    return fault(study, location, f'the scenario "{scenario.name}" {problem}', remedy)


def _location(study: Study, scenario: Scenario) -> Location:
    names = [own.name for own in study.scenarios]
    return ("scenario", names.index(scenario.name) if scenario.name in names else 0)
