"""What can be asked of a simulated study, and the refusal of what cannot."""

from dataclasses import dataclass
from numbers import Integral, Real

from popaccounts.data_contracts.errors import InputError, did_you_mean
from popaccounts.data_contracts.study.model import HIGHEST_OPEN_AGE
from popaccounts.data_contracts.study.roles import check_attribute_names

_CHOICES = {
    "counts": ("moves", "migrants"),
    "migration": ("pairs", "totals", "net", "none"),
    "age_at": ("event", "triangle", "cohort", "start", "end"),
    "stocks": ("all", "ends", "opening", "closing"),
}
_WHOLE_NUMBERS = {
    "regions": (1, 100_000),
    "first_year": (1000, 9000),
    "years": (1, 500),
    "step": (1, 50),
    "open_age": (0, HIGHEST_OPEN_AGE),
    "people": (1, 2_000_000_000),
    "seed": (0, 2**64 - 1),
    "age_width": (1, HIGHEST_OPEN_AGE),
    "interval": (1, 100),
    "migrant_years": (1, 50),
    "destinations": (1, 100_000),
    "special_population": (0, 100_000_000),
}
_SHARES = ("unrecorded_emigrants", "uneven")
_MOST_ATTRIBUTES = 3
_MOST_ROUTES = 30_000_000


@dataclass(frozen=True)
class Options:
    """The arguments of `simulate`, with every default filled in."""

    regions: int
    first_year: int
    years: int
    step: int
    open_age: int
    people: int
    seed: int
    counts: str
    migration: str
    age_at: str
    age_width: int
    interval: int
    stocks: str
    unrecorded_emigrants: float
    uneven: float
    infant_migrants: bool
    migrant_years: int
    destinations: int
    attributes: tuple[str, ...] = ()
    special_population: int = 0

    def __post_init__(self) -> None:
        self._check_each()
        self._check_spans()
        self._check_census()
        self._check_attributes()
        if self.regions * min(self.destinations, self.regions) > _MOST_ROUTES:
            remedy = f"Set destinations to {_MOST_ROUTES // self.regions} or fewer."
            raise InputError(f"{self.regions} regions have too many routes between them", remedy)

    @property
    def states(self) -> int:
        return int(2 ** len(self.attributes))

    @property
    def places(self) -> int:
        """Each region in each state. The rest of the world is the next."""
        return self.regions * self.states

    @property
    def stock_dates(self) -> list[int]:
        """In years from the first."""
        some = {"ends": [0, self.years], "opening": [0], "closing": [self.years]}
        return some.get(self.stocks, list(range(0, self.years + 1, self.step)))

    def _check_each(self) -> None:
        for name, (least, most) in _WHOLE_NUMBERS.items():
            value = getattr(self, name)
            if not isinstance(value, Integral) or not least <= int(value) <= most:
                raise self._refuse(name, f"Give a whole number from {least} to {most}.")
        for name in _SHARES:
            value = getattr(self, name)
            if not isinstance(value, Real) or not 0 <= float(value) <= 1:
                raise self._refuse(name, "Give a number from 0 to 1.")
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in choices:
                hint = did_you_mean(str(value), choices)
                raise self._refuse(name, f"{hint}Give one of {', '.join(choices)}.")

    def _check_spans(self) -> None:
        for name in ("years", "open_age"):
            if getattr(self, name) % self.step:
                raise self._refuse(name, f"Give a multiple of the step, {self.step}.")
        if self.years % self.interval:
            raise self._refuse("interval", f"Give one that divides the {self.years} years.")
        if self.age_at == "triangle" and self.age_width != self.interval:
            problem = f"{self.age_width}-year ages in {self.interval}-year rows have no triangles"
            raise InputError(problem, "Make age_width equal to interval, or give age_at as cohort.")

    def _check_census(self) -> None:
        if self.migrant_years > self.step:
            raise self._refuse("migrant_years", f"Give at most the step, {self.step}.")
        if self.counts == "moves" and self.migrant_years != self.step:
            raise self._refuse("migrant_years", "It is for a census: give counts as migrants.")
        if self.counts == "moves" and not self.infant_migrants:
            raise self._refuse("infant_migrants", "It is for a census: give counts as migrants.")

    def _check_attributes(self) -> None:
        try:
            check_attribute_names(self.attributes)
        except ValueError as error:
            raise InputError(f"attributes: {error}", "") from None
        if len(self.attributes) > _MOST_ATTRIBUTES:
            raise self._refuse("attributes", f"Name at most {_MOST_ATTRIBUTES}.")
        if self.attributes and self.counts == "migrants" and self.migration != "pairs":
            remedy = "A census's totals cannot tell who moved and also changed state: give pairs."
            raise self._refuse("migration", remedy)

    def _refuse(self, name: str, remedy: str) -> InputError:
        return InputError(f"{name} cannot be {getattr(self, name)!r}", remedy)
