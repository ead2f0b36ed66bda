"""Attributes such as citizenship. Each region in each state is one place of the accounts."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product

from popaccounts.data_contracts.axes.names import WHOLE_COUNTRY, folded

State = tuple[str, ...]  # a value of each attribute


def state_name(area: str, state: State) -> str:
    """`Alder (foreign)`: how messages and the study file name an area's people in one state."""
    return f"{area} ({', '.join(state)})" if state else area


@dataclass(frozen=True)
class States:
    """`values` has each attribute's, in order. With no attribute there is one state, of no values.

    The states of a region are neighbours on the axis, so place `p` is in state `p % len(states)`.
    """

    values: Mapping[str, Sequence[str]] = field(default_factory=dict)

    @cached_property
    def all(self) -> list[State]:
        return list(product(*self.values.values()))

    def __len__(self) -> int:
        return len(self.all)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.values.values()))

    def stride(self, position: int) -> int:
        """How far apart two states are that differ by one in the value of an attribute."""
        return math.prod(self.shape[position + 1 :])

    def places(self, regions: Sequence[str]) -> list[str]:
        return [state_name(region, state) for region in regions for state in self.all]

    def groups(
        self, regions: Sequence[str], groups: Mapping[str, Sequence[str]]
    ) -> dict[str, Sequence[str]]:
        """The study's groups, each region as one of its states, and each state of every group."""
        if not self.values:
            return dict(groups)
        found: dict[str, Sequence[str]] = {
            name: self.places(members) for name, members in groups.items()
        }
        found |= {region: self.places([region]) for region in regions}
        taken = set(map(folded, regions))
        for name, members in {WHOLE_COUNTRY: regions, **groups}.items():
            for state in self.all if folded(name) not in taken else ():
                found[state_name(name, state)] = [state_name(m, state) for m in members]
        return found

    def value_code(self, attribute: str, label: str) -> int | None:
        known = [folded(value) for value in self.values[attribute]]
        return known.index(folded(label)) if folded(label) in known else None
