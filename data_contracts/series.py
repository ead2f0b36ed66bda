"""Every series that a source can count, and what each one does to a region's stock."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["stock", "birth", "death", "internal", "external"]
# The pool stands for all other regions together, where a flow does not say which.
End = Literal["region", "pool", "outside"]


@dataclass(frozen=True, kw_only=True)
class Series:
    """`sign` is what one event adds to its region, which between two regions is the origin.

    Stocks, births and deaths lie in their `origin`, and have no `destination`. A net flow is the
    `net_of` its arrivals and departures.
    """

    name: str
    meaning: str
    kind: Kind
    sign: int
    origin: End = "region"
    destination: End | None = None
    net_of: tuple[str, str] | None = None

    @property
    def is_migration(self) -> bool:
        return self.kind in ("internal", "external")

    @property
    def is_paired(self) -> bool:
        return self.origin == self.destination

    @property
    def far_end(self) -> End | None:
        """The end of a flow that is not the region itself."""
        return self.destination if self.origin == "region" else self.origin


_DECLARED = (
    Series(name="population", meaning="People on a date", kind="stock", sign=0),
    Series(name="births", meaning="Live births", kind="birth", sign=1),
    Series(name="deaths", meaning="Deaths", kind="death", sign=-1),
    Series(
        name="migration",
        meaning="Migration from one region to another",
        kind="internal",
        sign=-1,
        destination="region",
    ),
    Series(
        name="in_migration",
        meaning="Arrivals from other regions",
        kind="internal",
        sign=1,
        origin="pool",
        destination="region",
    ),
    Series(
        name="out_migration",
        meaning="Departures to other regions",
        kind="internal",
        sign=-1,
        destination="pool",
    ),
    Series(
        name="net_migration",
        meaning="Arrivals from other regions less departures to them",
        kind="internal",
        sign=1,
        origin="pool",
        destination="region",
        net_of=("in_migration", "out_migration"),
    ),
    Series(
        name="immigration",
        meaning="Arrivals from the rest of the world",
        kind="external",
        sign=1,
        origin="outside",
        destination="region",
    ),
    Series(
        name="emigration",
        meaning="Departures to the rest of the world",
        kind="external",
        sign=-1,
        destination="outside",
    ),
    Series(
        name="net_immigration",
        meaning="Arrivals from the rest of the world less departures to it",
        kind="external",
        sign=1,
        origin="outside",
        destination="region",
        net_of=("immigration", "emigration"),
    ),
)

SERIES = {series.name: series for series in _DECLARED}
MIGRATION = tuple(series.name for series in _DECLARED if series.is_migration)
# Each net series, with its arrivals and its departures.
NET_OF = {series.name: series.net_of for series in _DECLARED if series.net_of}
GROSS = tuple(name for pair in NET_OF.values() for name in pair)
# The flows that have one figure for a region, in the order of the columns of `components`.
REGIONAL_FLOWS = tuple(s.name for s in _DECLARED if s.kind != "stock" and not s.is_paired)
# The terms whose signed sum is the closing stock. Gross flows enter through their nets.
CLOSING_TERMS = {
    "opening": 1,
    **{name: SERIES[name].sign for name in REGIONAL_FLOWS if name not in GROSS},
    "unattributed": 1,
}


def gross_of(name: str) -> tuple[str, ...]:
    """The regional flows that a series measures: a net's arrivals and departures, or the one."""
    if SERIES[name].is_paired:
        return (NET_OF["net_migration"][1],)
    return NET_OF.get(name, (name,))


def signed_sum(terms: dict[str, int]) -> str:
    """As it is written in SQL and in prose: `opening + births - deaths`."""
    text = " ".join(f"{'+' if sign > 0 else '-'} {name}" for name, sign in terms.items())
    return text.removeprefix("+ ")
