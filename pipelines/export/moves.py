"""The ways to change one cohort of one region by a person, with every identity kept."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import combinations, product

from popaccounts.data_contracts.series import CLOSING_TERMS, NET_OF
from popaccounts.engine.disclosure.suppression import Move

Gain = dict[str, int]  # the changes to a row's flows by which it gains a person
_LONGEST_STAY = 2  # periods between two flows that offset each other


def net_part(net: str) -> str:
    """The name of what a net flow has beside its gross flows. No table shows it."""
    return f"{net} part"


def cohort_moves(
    sheets: Sequence[Mapping[str, int]], stocks: Mapping[int, Sequence[int]], known: Collection[int]
) -> list[Move]:
    """A person enters a cohort, is in its stocks for a time, and leaves it.

    `sheets` has each period's columns of `components`, and `stocks` the other tables' sheets for
    the stock at each date. No move has a sheet that is `known` throughout.
    """
    periods = len(sheets)
    gains = list(_gains())

    def flows(gain: Gain, date: int, first: int, sign: int) -> Move:
        return [(sheets[date][name], date - first, sign * way) for name, way in gain.items()]

    def stock(date: int, first: int) -> Move:
        closed = [(sheets[date - 1]["closing"], date - 1 - first, 1)] if date else []
        opened = [sheets[date]["opening"]] if date < periods else []
        return closed + [(sheet, date - first, 1) for sheet in (*stocks.get(date, ()), *opened)]

    moves = []
    for date, (one, other) in product(range(periods), combinations(gains, 2)):
        both = {name: one.get(name, 0) - other.get(name, 0) for name in one | other}
        moves.append(flows({name: way for name, way in both.items() if way}, date, date, 1))
    # Period -1 is before the first stock, and `periods` after the last.
    for entry, leaving in combinations(range(-1, periods + 1), 2):
        first = max(entry, 0)
        stay = [term for date in range(entry + 1, leaving + 1) for term in stock(date, first)]
        entries = gains if entry >= 0 else [{}]
        exits = gains if leaving < periods else [{}]
        for one, other in product(entries, exits):
            # Every count can rise in a move that starts at a birth or reaches an end of the frame.
            if leaving - entry <= _LONGEST_STAY or not one or not other or "births" in one:
                moves.append(flows(one, entry, first, 1) + stay + flows(other, leaving, first, -1))
    return [move for move in moves if not any(term[0] in known for term in move)]


def _gains() -> Iterator[Gain]:
    for name, sign in CLOSING_TERMS.items():
        if name in NET_OF:
            arrivals, departures = NET_OF[name]
            yield {arrivals: sign, name: sign}
            yield {departures: -sign, name: sign}
            yield {net_part(name): sign, name: sign}
        elif name != "opening":
            yield {name: sign}
