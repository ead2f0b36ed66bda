"""When a scenario starts and ends, and which periods of the accounts it learns from."""

from dataclasses import dataclass

from popaccounts.data_contracts.study.model import Frame
from popaccounts.data_contracts.study.scenarios import DEFAULT_PERIODS, Scenario
from popaccounts.engine.forecast.past import TREND_YEARS, periods_in

_MOST_PERIODS = 500


@dataclass(frozen=True)
class Timing:
    """`history` has the first years of the periods that a forecast learns from."""

    frame: Frame
    start: int
    horizon: int
    base_years: list[int]
    history: list[int]

    @classmethod
    def of(cls, frame: Frame, scenario: Scenario) -> "Timing":
        """By default: from the last date, for five periods, at the rates of the period before."""
        start = frame.last_year if scenario.start is None else scenario.start
        horizon = scenario.horizon
        if horizon is None:
            back_test = start < frame.last_year
            horizon = frame.last_year if back_test else start + DEFAULT_PERIODS * frame.step
        before = [max(start - frame.step, frame.first_year)] if frame.periods else []
        named = sorted(set(scenario.base_years))
        past = range(frame.first_year, start, frame.step)[-periods_in(TREND_YEARS, frame.step) :]
        history = (named or list(past)) if scenario.is_forecast else []
        return cls(frame, start, horizon, named or before, history)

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
        if scenario.is_forecast and (not self.history or self.history[-1] >= self.start):
            remedy = "Give it a later start or earlier base_years, or remove assumptions."
            return f"is a forecast, which needs accounts that end by {self.start}", remedy
        for year in scenario.backtest_from:
            if year not in dates[1:-1]:
                return f"is back-tested from {year}, with no period on each side", _among(
                    dates[1:-1]
                )
        if (scenario.backtest_years or 0) % step:
            return (
                f"is back-tested over {scenario.backtest_years} years",
                f"Give whole steps of {step}.",
            )
        for name, change in scenario.adjustments:
            if change.by is not None and not self.start <= change.by <= self.horizon:
                remedy = f"Give a year from {self.start} to {self.horizon}."
                return f"changes {name} by {change.by}, outside the projection", remedy
        return None


def _among(years: range) -> str:
    if len(years) > 3:
        return f"Choose from {years[0]}, {years[1]} and so on to {years[-1]}."
    return (
        f"Choose from {', '.join(map(str, years))}."
        if years
        else "The study has too little history."
    )
