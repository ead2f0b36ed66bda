"""Every series that a source can count, and what each one does to a region's stock."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["stock", "birth", "death", "internal", "external", "change", "other"]
# The pool stands for all other regions together, where a flow does not say which.
End = Literal["region", "pool", "outside"]

OTHER = "other"


@dataclass(frozen=True, kw_only=True)
class Series:
    """`sign` is what one event adds to its region, which between two regions is the origin.

    Stocks, births and deaths lie in their `origin`, and have no `destination`. A net flow is the
    `net_of` its arrivals and departures. No source counts a `working` series: harmonisation makes
    it. One that is `held_of` a net flow is a net part beside gross ones, which no balancing scales.
    """

    name: str
    meaning: str
    kind: Kind
    sign: int
    origin: End = "region"
    destination: End | None = None
    net_of: tuple[str, str] | None = None
    held_of: str | None = None
    working: bool = False

    @property
    def is_migration(self) -> bool:
        return self.kind in ("internal", "external")

    @property
    def is_move(self) -> bool:
        """To the accounts, a change of state is a move like any other."""
        return self.destination is not None

    @property
    def is_signed(self) -> bool:
        return bool(self.net_of) or self.working

    @property
    def term(self) -> str:
        """The column of `components` that it enters."""
        return self.held_of or (OTHER if self.kind in ("change", "other") else self.name)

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
    Series(name="other_gain", meaning="Gains that are no birth or move", kind="other", sign=1),
    Series(name="other_loss", meaning="Losses that are no death or move", kind="other", sign=-1),
    Series(
        name="net_other",
        meaning="Such gains less such losses",
        kind="other",
        sign=1,
        net_of=("other_gain", "other_loss"),
    ),
    Series(
        name="change",
        meaning="Changes of an attribute, within a region",
        kind="change",
        sign=-1,
        destination="region",
    ),
    Series(
        name="special_population",
        meaning="The people in a stock who do not age on",
        kind="stock",
        sign=0,
    ),
    *(
        Series(name=name, meaning=meaning, kind="other", sign=1, working=True)
        for name, meaning in (
            ("territory_change", "The stock after a change of territory, less that before"),
            ("special_change", "The special population put back, less that taken out"),
            ("stock_control", "What a control adds to stocks that are not counted"),
        )
    ),
    *(
        Series(
            name=f"held_{net}",
            meaning="A net part beside gross ones",
            kind="other",
            sign=1,
            held_of=net,
            working=True,
        )
        for net in ("net_migration", "net_immigration")
    ),
)

SERIES = {series.name: series for series in _DECLARED}
COUNTED = tuple(series.name for series in _DECLARED if not series.working)
STOCKS = tuple(series.name for series in _DECLARED if series.kind == "stock")
OTHER_CHANGES = tuple(series.name for series in _DECLARED if series.kind == "other")
MIGRATION = tuple(series.name for series in _DECLARED if series.is_migration)
MOVES = tuple(series.name for series in _DECLARED if series.is_move)
# Each net series of migration, with its arrivals and its departures.
NET_OF = {s.name: s.net_of for s in _DECLARED if s.net_of and s.is_migration}
GROSS = tuple(name for pair in NET_OF.values() for name in pair)
# The flows that have one figure for a region, in the order of the columns of `components`.
REGIONAL_FLOWS = ("births", "deaths", *(name for name in MIGRATION if not SERIES[name].is_paired))
# The terms whose signed sum is the closing stock. Gross flows enter through their nets.
CLOSING_TERMS = {
    "opening": 1,
    **{name: SERIES[name].sign for name in REGIONAL_FLOWS if name not in GROSS},
    OTHER: 1,
    "unattributed": 1,
}


def gross_of(name: str) -> tuple[str, ...]:
    """The regional flows that a series measures: a net's arrivals and departures, or the one."""
    if name == "migration":
        return (NET_OF["net_migration"][1],)
    return NET_OF.get(name, (name,))


def signed_sum(terms: dict[str, int]) -> str:
    """As it is written in SQL and in prose: `opening + births - deaths`."""
    text = " ".join(f"{'+' if sign > 0 else '-'} {name}" for name, sign in terms.items())
    return text.removeprefix("+ ")
