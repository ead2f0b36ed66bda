"""When a scenario starts and ends, and which periods of the accounts it learns from."""

from dataclasses import dataclass

from popaccounts.data_contracts.study.model import Frame
from popaccounts.data_contracts.study.scenarios import DEFAULT_PERIODS, Scenario

_MOST_PERIODS = 500


@dataclass(frozen=True)
class Timing:
    frame: Frame
    start: int
    horizon: int
    base_years: list[int]

    @classmethod
    def of(cls, frame: Frame, scenario: Scenario) -> "Timing":
        """By default: from the last date, for five periods, at the rates of the period before."""
        start = frame.last_year if scenario.start is None else scenario.start
        horizon = scenario.horizon
        if horizon is None:
            back_test = start < frame.last_year
            horizon = frame.last_year if back_test else start + DEFAULT_PERIODS * frame.step
        before = [max(start - frame.step, frame.first_year)] if frame.periods else []
        return cls(frame, start, horizon, sorted(set(scenario.base_years)) or before)

    @property
    def years(self) -> range:
        """The first year of each projected period. The last period reaches the horizon."""
        return range(self.start, self.horizon, self.frame.step)

    def periods_until(self, year: int | None) -> int:
        """The projected periods up to and including the one that holds a year, or else all."""
        return len(self.years) if year is None else sum(first <= year for first in self.years)

    def fault(self, scenario: Scenario) -> tuple[str, str] | None:
        """The first year that cannot be right, and the remedy."""
        frame = self.frame
        step = self.frame.step
        dates = range(frame.first_year, frame.last_year + 1, step)
        if self.start not in dates:
            return f"starts in {self.start}, which is not a date of the frame", _among(dates)
        if not 0 < len(self.years) <= _MOST_PERIODS or (self.horizon - self.start) % step:
            remedy = (
                f"Give the last year, 1 to {_MOST_PERIODS} whole steps of {step} after "
                f"{self.start}, such as {self.start + DEFAULT_PERIODS * step}."
            )
            return f"has the horizon {self.horizon}", remedy
        for year in self.base_years:
            if year not in dates[:-1]:
                return f"has the base year {year}, which starts no period", _among(dates[:-1])
        for name, change in scenario.adjustments:
            if change.by is not None and not self.start <= change.by <= self.horizon:
                remedy = f"Give a year from {self.start} to {self.horizon}."
                return f"changes {name} by {change.by}, outside the projection", remedy
        return None


def _among(years: range) -> str:
    if len(years) > 3:
        return f"Choose from {years[0]}, {years[1]} and so on to {years[-1]}."
    return f"Choose from {', '.join(map(str, years))}." if years else "The study has no history."
