"""The areas and the spans of time that life tables and indicators are made for."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from popaccounts.data_contracts.axes.axes import Axes
from popaccounts.data_contracts.axes.names import folded
from popaccounts.data_contracts.tables.keys import ALL
from popaccounts.engine.arrays import Floats, Mask


@dataclass(frozen=True)
class Areas:
    """The regions, then the groups, then the whole. `members` has a row for each sum."""

    names: list[str]
    members: Mask

    @classmethod
    def of(cls, axes: Axes) -> Self:
        groups = [group for group in axes.groups if axes.region_code(group) is None]
        members = [*(axes.members([group]) for group in groups), np.ones(len(axes.regions), bool)]
        return cls([*axes.regions, *groups, ALL], np.array(members))

    @property
    def distinct(self) -> Mask:
        """A region or group that is itself called `all` keeps the name."""
        taken = ALL in map(folded, self.names[:-1])
        return np.append(np.ones(len(self.names) - 1, bool), not taken)

    def totals(self, values: Floats) -> Floats:
        """From regions on the last axis to areas."""
        sums = [values[..., own].sum(axis=-1, keepdims=True) for own in self.members]
        return np.concatenate([values, *sums], axis=-1)

    def with_groups(self, values: Floats, people: Floats) -> Floats:
        """From the regions and the whole to all areas. A group has its members' weighted mean."""
        weights = people + 1e-9
        means = self.totals(values[..., :-1] * weights) / self.totals(weights)
        groups = means[..., people.shape[-1] : -1]
        return np.concatenate([values[..., :-1], groups, values[..., -1:]], axis=-1)


def pooled(values: Floats, periods: int) -> Floats:
    """Along the first axis, the sum of each run of so many periods."""
    runs = len(values) - periods + 1
    return np.sum([values[first : first + runs] for first in range(periods)], axis=0)
