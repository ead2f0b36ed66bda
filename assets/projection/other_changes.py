"""What a projection adds to births, deaths and moves: a special population, and other changes."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from popaccounts.assets.assumptions.supplied import SuppliedFile
from popaccounts.assets.assumptions.timing import Timing
from popaccounts.assets.core.stage import Workspace
from popaccounts.assets.rates.accounts import AccountArrays, special_stocks
from popaccounts.data_contracts.notes import Note
from popaccounts.data_contracts.series import OTHER_CHANGES, SERIES
from popaccounts.data_contracts.study.scenarios import Scenario
from popaccounts.engine.arrays import Floats
from popaccounts.engine.rates.rates import Changes, in_cohorts


class OtherChanges:
    """A special population is by sex, age group and region, and other changes by cohort."""

    def __init__(
        self,
        workspace: Workspace,
        scenario: Scenario,
        timing: Timing,
        files: Sequence[SuppliedFile],
        patterns: Mapping[str, Floats],
    ) -> None:
        self.step = timing.frame.step
        self.files = files
        self.patterns = patterns
        self.counted = special_stocks(workspace)[timing.frame.date(timing.start)]
        self.repeated, left_out = _in_base_years(workspace, scenario, timing)
        is_supplied = any(file.source.kind == "other" for file in files)
        self.left_out = 0.0 if is_supplied else float(np.abs(left_out.sum(axis=(0, 1))).sum())
        self.is_idle = not (files or self.counted.any() or self.repeated.any())
        self.lacking = 0.0

    def special(self, year: int) -> Floats:
        """As last counted, but where a file gives it."""
        files = (file for file in self.files if file.source.kind == "stock")
        return self._overlaid(np.pad(self.counted, ((0, 0), (1, 0), (0, 0))), files, year)[:, 1:]

    def added(self, changes: Changes, year: int, taken_out: Floats) -> tuple[Changes, Floats]:
        """From the period of the ordinary people to that of all, and its closing special stock."""
        if self.is_idle:
            return changes, taken_out
        files = (file for file in self.files if file.source.kind == "other")
        other = self._overlaid(self.repeated, files, year)
        closing = np.maximum(changes.closing + other, 0.0)
        self.lacking += float((closing - changes.closing - other).sum())
        special = self.special(year + self.step)
        opening = np.pad(taken_out, ((0, 0), (1, 0), (0, 0)))
        closing = closing + in_cohorts(special, closing)
        other = closing - changes.closing - opening
        return replace(
            changes, start=changes.start + opening, closing=closing, other=other
        ), special

    def _overlaid(self, own: Floats, files: Iterable[SuppliedFile], year: int) -> Floats:
        """Supplied counts replace the others in the cells that they cover, and add up."""
        supplied = np.zeros(own.shape)
        for file in files:
            series = SERIES[file.source.series]
            lay_out = file.on_date if series.kind == "stock" else file.in_period
            if given := lay_out(year, self.patterns[series.name]):
                own = own * (1 - given.covered)
                supplied += (series.sign or 1) * given.by_cell
        return own + supplied

    def notes(self) -> list[Note]:
        notes = []
        if self.counted.any():
            detail = "the special population keeps its ages, as last counted or as a file gives it"
            notes.append(Note("estimate", "", "special population", self.counted.sum(), detail))
        if self.left_out > 0.5:
            detail = (
                "the base years' other changes, so many a period, are not projected: see `other`"
            )
            notes.append(Note("left_out", "", "other changes", self.left_out, detail))
        if self.lacking > 0.5:
            detail = "other losses are capped where they exceed the people there"
            notes.append(Note("warning", "", "other changes", self.lacking, detail))
        return notes


def _in_base_years(workspace: Workspace, scenario: Scenario, timing: Timing) -> list[Floats]:
    """The mean of the sources that the scenario asks for, and of the rest."""
    is_asked = {
        number: scenario.other is True or (source.part or source.series) in (scenario.other or ())
        for number, source in enumerate(workspace.study.sources)
        if source.kind == "other"
    }
    if not is_asked or not timing.base_years:
        return [np.zeros(workspace.axes.shape)] * 2
    with workspace.database() as database:
        dates = [timing.frame.date(year) for year in timing.base_years]
        accounts = AccountArrays(workspace, database, dates)
        sides = ([n for n in is_asked if is_asked[n] == side] for side in (True, False))
        return [accounts.of_parts(*OTHER_CHANGES, sources=own).mean(axis=0) for own in sides]
