"""A scenario's assumptions for each period: the base period's, overlaid with the user's files."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from popaccounts.assets.assumptions.files import scenario_fault
from popaccounts.assets.assumptions.supplied import Given, SuppliedFile
from popaccounts.assets.assumptions.timing import Timing
from popaccounts.assets.core.stage import Workspace
from popaccounts.assets.projection.children import children_of
from popaccounts.assets.projection.forecasting import forecast_of
from popaccounts.assets.rates.accounts import AccountArrays
from popaccounts.assets.rates.sources import counting
from popaccounts.data_contracts.notes import Note
from popaccounts.data_contracts.series import NET_OF, OTHER_CHANGES, gross_of
from popaccounts.data_contracts.study.scenarios import Scenario
from popaccounts.engine.ages import schedules
from popaccounts.engine.arrays import Floats, ratio
from popaccounts.engine.forecast.forecast import Forecast
from popaccounts.engine.mortality.groups import Groups
from popaccounts.engine.projection.base import Base, Calibration, pool_shares
from popaccounts.engine.projection.period import Assumptions, Destinations, Schedule
from popaccounts.engine.rates.rates import Changes
from popaccounts.engine.rates.states import apart


def base_of(workspace: Workspace, timing: Timing, counted: bool) -> tuple[Base, set[str]]:
    """The base years' accounts added up, and the series that they know only net."""
    axes = workspace.axes
    cells = int(np.prod(axes.shape))
    moves = axes.kind == "movement"
    states = len(axes.states)
    if not timing.base_years:
        none = np.zeros(axes.shape)
        pairs = sparse.csr_array((cells, len(axes.regions)))
        return Base(Changes(*[none] * 7), none, pairs, none, 1, moves, states), set()
    with workspace.database() as database:
        dates = [timing.frame.date(year) for year in timing.base_years]
        accounts = AccountArrays(workspace, database, dates, counted)
        periods = len(timing.base_years)
        pairs = accounts.pooled_pairs()
        changes = accounts.projectable().map(lambda values: values.sum(axis=0))
        births = accounts.births_by_mother()
        died = accounts.non_surviving()[0]
    net = {name for name in NET_OF if any(accounts.is_net(name)) or name in accounts.layout.held}
    return Base(changes, births.sum(axis=0), pairs, died.sum(axis=0), periods, moves, states), net


class Assumer:
    def __init__(
        self,
        workspace: Workspace,
        scenario: Scenario,
        timing: Timing,
        base: Base,
        stock: Floats,
        by_age: bool,
    ) -> None:
        study = workspace.study
        axes = workspace.axes
        self.start = timing.start
        self.axes = axes
        self.scenario = scenario
        self.step = timing.frame.step
        self.study = study
        self.by_age = by_age
        self.has_history = bool(timing.base_years)
        self.base = base
        self.stock = stock
        self.forecast: Forecast | None = None
        self.notes: list[Note] = []
        self._drawn: dict[str, tuple[int, float]] = {}
        self.children = children_of(workspace, scenario, timing)
        if timing.history:
            counted = scenario.flows == "counted"
            self.forecast, self.notes = forecast_of(workspace, timing, counted, self._calibrated)
        else:
            self._constant = self._calibrated(base)
        files = [
            SuppliedFile(study, axes, source, timing.start, timing.horizon, self.by_age)
            for source in scenario.sources
        ]
        self.beside = [
            f for f in files if f.source.series in (*OTHER_CHANGES, "special_population")
        ]
        self.files = [f for f in files if f.source.kind not in ("stock", "other")]
        self.totals = [file for file in files if file.source.series == "population"]
        self.patterns = {
            file.source.series: self._pattern(file.source.series)
            for file in self.files + self.beside
        }
        self.notes += [note for file in files for note in file.notes]
        self.notes += _smoothing_notes(self._drawn) + self._file_notes(timing)

    def _calibrated(self, base: Base) -> Assumptions:
        scenario = self.scenario
        axes = self.axes
        method = scenario.method or ("accounts" if base.moves else "survivorship")
        as_rate = scenario.immigration_as == "rate"
        calibration = Calibration(base, method == "survivorship", scenario.smoothing, as_rate)
        # With no count of deaths, the net flows hold them, and no model may add more.
        has_deaths = counting(self.study, "deaths") or base.changes.deaths.any()
        if scenario.death_rates == "model" and axes.frame.open_age and has_deaths:
            calibration.cohorts = Groups.of_cohorts(self.step, axes.frame.open_group)
        calibration.drawn = self._drawn
        return replace(calibration.assumptions(), children=self.children)

    def _own(self, year: int, stock: Floats) -> Assumptions:
        if self.forecast is None:
            return self._constant
        return self.forecast.assumptions((year - self.start) // self.step, stock)

    def in_period(self, year: int, stock: Floats) -> Assumptions:
        """Supplied values replace the others in the cells that they cover, and add up."""
        found = [(f, f.in_period(year, self.patterns[f.source.series])) for f in self.files]
        given = [(file, values) for file, values in found if values]
        added: dict[str, list[tuple[Schedule, Floats]]] = {}
        for file, values in given:
            for name, sign in zip(gross_of(file.source.series), (1, -1), strict=False):
                amounts = np.maximum(sign * values.by_cell, 0.0)
                schedule = self._schedule(name, file.source.measure, amounts)
                added.setdefault(name, []).append((schedule, values.covered))
        assumed = self._own(year, stock)
        arriving = added.pop("in_migration", [])
        for name, parts in added.items():
            schedule = getattr(assumed, name).scaled(_uncovered([c for _, c in parts]))
            summed = {
                k: v + sum(getattr(s, k) for s, _ in parts) for k, v in vars(schedule).items()
            }
            assumed = assumed.with_schedule(name, Schedule(**summed))
        unset = _uncovered([covered for _, covered in added.get("deaths", [])])
        if assumed.on_arrival is not None:
            assumed = replace(assumed, on_arrival=np.where(unset < 1, np.nan, assumed.on_arrival))
        if not self.has_history:
            self._refuse_immortals(year, np.broadcast_to(unset, self.axes.shape))
        if self.by_age and not assumed.deaths.rate[:, -1].all():
            problem = "has an open group that never dies"
            raise scenario_fault(self.study, self.scenario, problem, "Give it a rate above 0.")
        changes = [values.values for file, values in given if file.source.kind == "change"]
        if changes and assumed.new_states is not None:
            supplied = apart(sum(changes[1:], changes[0]), len(self.axes.states))[1]
            supplied = supplied.reshape(assumed.new_states.shape)
            total = supplied.sum(axis=-1, keepdims=True)
            shares = np.where(total > 0, ratio(supplied, total), assumed.new_states)
            assumed = replace(assumed, new_states=shares)
        return replace(assumed, destinations=self._destinations(assumed, given, arriving))

    def _schedule(self, name: str, measure: str, amounts: Floats) -> Schedule:
        none = Schedule.none(amounts.shape)
        if measure == "count":
            return replace(none, count=amounts)
        if measure == "probability":
            dying = name == "deaths"
            return (
                replace(none, rate=amounts / (1 - amounts / 2))
                if dying
                else replace(none, share=amounts)
            )
        rate = amounts * self.step
        rate[:, 0] /= 2  # infants are there for half the period
        if name == "deaths" and not self.by_age:
            # Past 2 the linear form kills more than everyone, so survival is exponential.
            rate = np.where(rate > 2, 2 * np.tanh(rate / 2), rate)
        return replace(none, share=rate) if name == "immigration" else replace(none, rate=rate)

    def _destinations(
        self,
        assumed: Assumptions,
        given: list[tuple[SuppliedFile, Given]],
        arriving: list[tuple[Schedule, Floats]],
    ) -> Destinations:
        base = assumed.destinations
        paired = [(file, values) for file, values in given if file.source.series == "migration"]
        if not paired and not arriving:
            return base
        pairs = base.pairs
        from_pool = base.from_pool
        if arriving:
            # Regions that the files leave out keep drawing as many as in the base period.
            unset = _uncovered([covered for _, covered in arriving])
            others = self.base.changes.in_migration / self.base.periods * unset
            pairs = sparse.csr_array(pairs.shape)
            counts = others + sum(schedule.count for schedule, _ in arriving)
            from_pool = pool_shares(counts, states=base.states)
        if paired:
            # Supplied pairs take their part of a cell's out-migrants. The rest go as they did.
            flows = sum((values.values for _, values in paired[1:]), paired[0][1].values)
            leaving = flows.sum(axis=1)
            people = self._people() + 1e-9
            own = self._schedule(
                "out_migration", paired[0][0].source.measure, leaving.reshape(people.shape)
            )
            part = ratio(
                own.events(people, people), assumed.out_migration.events(people, people)
            ).ravel()
            shares = sparse.diags_array(ratio(part, leaving)) @ flows
            pairs = sparse.csr_array(sparse.diags_array(np.maximum(1 - part, 0.0)) @ pairs + shares)
        return Destinations(pairs, from_pool, base.states)

    def _people(self) -> Floats:
        """Roughly each cohort's people at risk. With no ages, births are taken as 1% a year."""
        infants = 0.5 if self.axes.frame.open_age else self.step / 200
        return np.concatenate([self.stock[:, :1] * infants, self.stock], axis=1)

    def _pattern(self, series: str) -> Floats:
        """How a count for several cells is shared: as the base's events, or else as the stock."""
        frame = self.axes.frame
        people = self._people()
        curve = {"births": schedules.fertility, "deaths": schedules.mortality}.get(series)
        if curve and frame.open_age:
            people = people * (curve(np.arange(people.shape[1])[:, None] * 1.0 * frame.step) + 1e-9)
        if series == "births":
            births = self.base.births.sum(axis=0) + 1e-9 * people[0] + 1e-30
            return np.asarray(
                births
                * schedules.shares_at_birth(len(self.axes.sexes), frame.sex_ratio_at_birth)[
                    :, None, None
                ]
            )
        gross = gross_of(series)
        column = "changed_out" if series == "change" else gross[0]
        events = getattr(self.base.changes, column, 0.0) if len(gross) == 1 else 0.0
        return np.asarray(events + 1e-9 * people + 1e-30)

    def _refuse_immortals(self, year: int, unset: Floats) -> None:
        missing = np.argwhere(unset[:, self.by_age :] > 1e-9)
        if len(missing):
            axes = self.axes
            (sex, cohort, region) = missing[0]
            cell = axes.cell_name(sex, cohort + self.by_age, region)
            problem = f"has no deaths in {year} for {cell}"
            remedy = (
                "With no history, its deaths must cover every sex, age and region from the start."
            )
            raise scenario_fault(self.study, self.scenario, problem, remedy)

    def _file_notes(self, timing: Timing) -> list[Note]:
        notes = []
        for file in self.files + self.beside:
            source = file.source.name
            last = file.years[-1]
            if file.years[0] > timing.start:
                before = "the base period's are used" if self.has_history else "there are none"
                detail = f"its values begin in {file.years[0]}, and until then {before}"
                notes.append(Note("warning", source, "assumptions", None, detail))
            if last < timing.years[-1]:
                detail = f"its values for {last} are held until {timing.horizon}"
                notes.append(Note("info", source, "assumptions", None, detail))
            if file.source.series in ("in_migration", "net_migration"):
                detail = "its arrivals are scaled to equal the departures from all regions"
                notes.append(Note("info", source, "assumptions", None, detail))
        closing = {year + self.step for year in timing.years}
        for file in self.totals:
            if unused := [str(year) for year in file.years if year not in closing]:
                detail = f"totals for {', '.join(unused)}, which close no projected period"
                notes.append(Note("left_out", file.source.name, "totals", None, detail))
        if not self.has_history and "births" not in self.patterns:
            notes.append(Note("warning", "", "assumptions", None, "no source gives births"))
        return notes


def _uncovered(covers: list[Floats]) -> Floats:
    """The share of each cell that no file speaks for."""
    return np.asarray(np.maximum(1 - np.sum(covers, axis=0), 0.0))


def _smoothing_notes(drawn: dict[str, tuple[int, float]]) -> list[Note]:
    cells, events = np.sum(list(drawn.values()), axis=0)
    if not cells:
        return []
    names = ", ".join(name for name, (count, _) in drawn.items() if count)
    detail = (
        f"{int(cells):,} rates ({names}) rest on few events, "
        "and are smoothed toward the national schedule"
    )
    return [Note("estimate", "", "smoothing", float(events), detail)]
