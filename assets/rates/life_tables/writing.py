"""Life tables as rows: whose lives they follow, and their columns for 100,000 people."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from popaccounts.assets.storage.writer import Labelled, TableWriter, positions
from popaccounts.data_contracts.axes.axes import Axes
from popaccounts.data_contracts.axes.names import folded
from popaccounts.engine.arrays import Floats, Ints, ratio
from popaccounts.engine.rates.life_table import LifeColumns, by_birth, by_residence
from popaccounts.engine.rates.life_table_moves import DENSE_REGIONS

RADIX = 100_000
FOLLOW = {"birth": by_birth, "residence": by_residence}


@dataclass(frozen=True)
class Origins:
    """Regions or groups, and for each a row of 1 for its members."""

    names: list[str]
    members: Floats

    @classmethod
    def of(cls, axes: Axes, named: Sequence[str]) -> "Origins":
        """The named ones, or else every region if there are few."""
        known = [*axes.groups, *axes.regions]
        spelt = {folded(name): name for name in known}
        names = sorted({spelt[folded(name)] for name in named})
        if not names and len(axes.regions) <= DENSE_REGIONS:
            names = axes.regions
        members = [axes.members([name]) for name in names]
        return cls(names, np.array(members, float).reshape(-1, len(axes.regions)))

    def starts(self, people: Floats, states: int) -> Floats:
        """By table, age, origin and state. A group's cohort is spread as its people are."""
        weights = self.members * (people[:, :, None] + 1e-9)
        shares = ratio(weights, weights.sum(axis=3, keepdims=True))
        return np.pad(shares, ((0, 0), (0, 0), (0, 0), (0, states - shares.shape[3])))


@dataclass(frozen=True)
class Pages:
    """The rows of some life tables, each of one year and sex."""

    table: TableWriter
    axes: Axes
    years: Ints
    sexes: Ints

    def single(self, method: str, names: list[str], columns: LifeColumns) -> None:
        page, age, origin = positions(columns.survivors.shape)
        ends = dict.fromkeys(("origin", "destination"), Labelled(names, origin))
        self._add(method, "single", columns, self._keys(page, age) | ends)

    def multiregional(
        self, method: str, basis: str, origins: Origins, columns: LifeColumns
    ) -> None:
        self._add(method, basis, columns, self._pair_keys(origins, columns.survivors))

    def probabilities(self, origins: Origins, shares: Floats) -> None:
        self.table.add(self._pair_keys(origins, shares) | {"probability": shares}, shares > 0)

    def _keys(self, page: Ints, age: Ints) -> dict[str, Any]:
        return {"year": self.years[page], "sex": self.axes.sex_codes[self.sexes[page]], "age": age}

    def _pair_keys(self, origins: Origins, values: Floats) -> dict[str, Any]:
        page, age, origin, state = positions(values.shape)
        return self._keys(page, age) | {
            "origin": Labelled(origins.names, origin),
            "destination": state,
        }

    def _add(self, method: str, basis: str, columns: LifeColumns, keys: dict[str, Any]) -> None:
        numbers = {
            "survivors": RADIX * columns.survivors,
            "years_lived": RADIX * columns.years_lived,
            "expectancy": columns.expectancy,
        }
        self.table.add({"method": method, "basis": basis} | keys | numbers)
