"""A study's dates, sexes, ages and places: the only code that turns labels to codes and back.

Dates and periods count from 0 at the frame's first year. A sex is its position in `SEXES`. Age
groups count from 0, with `BORN` before them. Regions count from 0, and then come the outside and
the pool. Stored lineage holds these codes, so they never change.

An array has one slot for each code that the study uses, in order. So an axis of cohorts begins with
`BORN`, and that of sex with the study's first.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from popaccounts.data_contracts.axes.names import OUTSIDE, POOL, folded
from popaccounts.data_contracts.axes.states import States
from popaccounts.data_contracts.labels.words import BORN
from popaccounts.data_contracts.study.model import Frame, Study

Codes = NDArray[np.int64]

SEXES = ("female", "male", "all")
FEMALE, MALE, BOTH_SEXES = range(len(SEXES))
NONE = -9  # the code of an empty cell, or of a label that is not on the axis


def codes_of(column: pa.ChunkedArray, labels: Sequence[str], first: int = 0) -> Codes:
    """Each value's position among the labels, counted from `first`, or else `NONE`."""
    known = pa.array(labels, pa.string())

    def positions(chunk: pa.Array) -> Codes:
        if pa.types.is_dictionary(chunk.type):
            codes = np.append(positions(chunk.dictionary), NONE)
            indices = chunk.indices.fill_null(len(codes) - 1) if chunk.null_count else chunk.indices
            return codes.take(indices.to_numpy())
        found = pc.index_in(chunk, known).fill_null(NONE - first)
        return np.asarray(found.to_numpy().astype(np.int64) + first)

    return np.concatenate([np.zeros(0, np.int64), *map(positions, column.chunks)])


@dataclass(frozen=True)
class Axes:
    """`kind` is that of the accounts. `geography` has the regions as the stocks name them, and
    `named_groups` the study's groups of those. In a study with attributes, each of `regions` is one
    of them in one of the `states`."""

    frame: Frame
    kind: str
    sexes: tuple[str, ...]
    geography: list[str]
    named_groups: Mapping[str, Sequence[str]] = field(default_factory=dict)
    states: States = field(default_factory=States)

    @classmethod
    def of_study(
        cls,
        study: Study,
        sexes: Sequence[str],
        regions: Sequence[str],
        attributes: Mapping[str, Sequence[str]] | None = None,
    ) -> "Axes":
        states = States(attributes or {})
        groups = study.regions.groups
        return cls(study.frame, study.kind, tuple(sexes), list(regions), groups, states)

    @classmethod
    def of_manifest(cls, manifest: Mapping[str, Any]) -> "Axes":
        frame = Frame.model_construct(**manifest["frame"])
        sexes = tuple(manifest["sexes"])
        states = States(manifest.get("attributes", {}))
        return cls(frame, manifest["kind"], sexes, manifest["regions"], manifest["groups"], states)

    @cached_property
    def regions(self) -> list[str]:
        return self.states.places(self.geography)

    @cached_property
    def groups(self) -> dict[str, Sequence[str]]:
        """The members of each group of `regions`."""
        return self.states.groups(self.geography, self.named_groups)

    @cached_property
    def without_states(self) -> "Axes":
        return replace(self, states=States())

    @cached_property
    def pools(self) -> Codes:
        """Each region's state. Migration through the pool closes within each."""
        return np.arange(len(self.regions)) % len(self.states)

    @property
    def shape(self) -> tuple[int, int, int]:
        """Of an array by sex, cohort and region."""
        return len(self.sexes), len(self.cohorts), len(self.regions)

    @property
    def infants_apart(self) -> bool:
        """All-age movement accounts count infants with everyone else."""
        return self.frame.open_age > 0 or self.kind == "transition"

    def labels(self, axis: str) -> tuple[Sequence[str], int]:
        """An axis's labels, and the code of the first."""
        return {"sex": (SEXES, 0), "age": (self.cohorts, BORN), "place": (self.places, 0)}[axis]

    def codes(self, axis: str, column: pa.ChunkedArray) -> Codes:
        return codes_of(column, *self.labels(axis))

    def grid(self) -> tuple[Codes, Codes, Codes]:
        """The sex, age and region of each cell of an array by sex, cohort and region."""
        sex, cohort, region = np.indices(self.shape, sparse=True)
        return self.sex_codes[sex], cohort + BORN, region

    def cell_name(self, sex: int, cohort: int, region: int) -> str:
        """Of a cell of such an array."""
        return f"{self.sexes[sex]}, age {self.cohorts[cohort]}, {self.regions[region]}"

    # Sexes.

    @cached_property
    def sex_codes(self) -> Codes:
        return np.array([self.sex_code(sex) for sex in self.sexes])

    @staticmethod
    def sex_code(sex: str) -> int:
        return SEXES.index(sex)

    def sex_slot(self, code: Any) -> Any:
        return code - self.sex_codes[0]

    # Ages.

    def age_label(self, age: int) -> str:
        """`born`, `0`, `20-24` or `90+`."""
        step = self.frame.step
        if age <= BORN:
            return "born"
        if age >= self.frame.open_group:
            return f"{self.frame.open_age}+"
        return str(age) if step == 1 else f"{age * step}-{(age + 1) * step - 1}"

    @cached_property
    def cohorts(self) -> list[str]:
        """Each cohort's age when a period starts."""
        return [self.age_label(age) for age in range(BORN, self.frame.open_group + 1)]

    @property
    def ages(self) -> list[str]:
        return self.cohorts[1:]

    def age_code(self, label: str) -> int:
        return self.cohorts.index(label) + BORN

    def birth_years(self, year: Any, age: Any) -> np.ma.MaskedArray:
        """A cohort's first birth year, which the open group does not have."""
        first = year - (age + 1) * self.frame.step
        return np.ma.array(first, mask=np.broadcast_to(age >= self.frame.open_group, first.shape))

    # Places.

    @property
    def outside(self) -> int:
        return len(self.regions)

    @property
    def pool(self) -> int:
        return len(self.regions) + 1

    @cached_property
    def places(self) -> list[str]:
        return [*self.regions, self.frame.outside or OUTSIDE, POOL]

    def end_code(self, end: str) -> int:
        """The code of a series' end that is not a region."""
        return {OUTSIDE: self.outside, POOL: self.pool}[end]

    def region_code(self, name: str) -> int | None:
        """The region that a user's spelling means."""
        return self._region_codes.get(folded(name))

    def known_region(self, name: str) -> int:
        """As `region_code`, for a name that has been found to be one."""
        return self._region_codes[folded(name)]

    def place_code(self, name: str) -> int | None:
        """As `region_code`, but the outside and the pool are known too."""
        ends = {folded(self.places[end]): end for end in (self.outside, self.pool)}
        return ends.get(folded(name), self.region_code(name))

    def members(self, names: Iterable[str]) -> NDArray[np.bool_]:
        """Which regions the named regions and groups hold."""
        groups = {folded(name): members for name, members in self.groups.items()}
        wanted = set[str]()
        for name in map(folded, names):
            wanted |= {name} if name in self._region_codes else {*map(folded, groups.get(name, ()))}
        return np.array([region in wanted for region in self._region_codes])

    @cached_property
    def _region_codes(self) -> dict[str, int]:
        return {folded(region): code for code, region in enumerate(self.regions)}
