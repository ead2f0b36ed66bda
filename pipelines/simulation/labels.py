"""The labels of a simulated study's files, and the ways that they give a person's age."""

from dataclasses import dataclass

import numpy as np

from popaccounts.data_contracts.axes import axes
from popaccounts.data_contracts.study.roles import attribute_role
from popaccounts.engine.arrays import Ints
from popaccounts.engine.simulation import Records
from popaccounts.pipelines.simulation.options import Options

SEXES = axes.SEXES[: axes.BOTH_SEXES]
OUTSIDE = "Abroad"

_EARLIEST_BIRTH = -200  # years from the first date


def region_names(regions: int) -> list[str]:
    return [f"R{number:0{len(str(regions))}}" for number in range(1, regions + 1)]


def state_labels(options: Options, role: str = "region") -> dict[str, list[str]]:
    """The columns that follow a place's."""
    return {
        attribute_role(name, role): ["citizen", "foreign"] if name == "citizenship" else ["a", "b"]
        for name in options.attributes
    }


@dataclass(frozen=True)
class AgeGroups:
    """Groups of one width. The last closed one is cut short if the open age falls inside it."""

    width: int
    open_age: int

    @property
    def starts(self) -> Ints:
        return np.append(np.arange(0, self.open_age, self.width), self.open_age)

    @property
    def labels(self) -> list[str]:
        closed = zip(self.starts[:-1], self.starts[1:] - 1, strict=True)
        return [*(f"{a}" if a == b else f"{a}-{b}" for a, b in closed), f"{self.open_age}+"]

    def of(self, age: Ints) -> Ints:
        """The group of each age, and -1 for those not yet born."""
        last = len(self.starts) - 1
        return np.where(age >= self.open_age, last, np.maximum(age // self.width, -1))

    def sum(self, stock: Ints, older_by: int = 0) -> Ints:
        """Sum sex x single age x region by the group of `older_by` years ago, with `born` first."""
        grouped = np.zeros((2, len(self.starts) + 1, stock.shape[2]), np.int64)
        for age, group in enumerate(self.of(np.arange(stock.shape[1]) - older_by)):
            grouped[:, group + 1] += stock[:, age]
        return grouped


@dataclass(frozen=True)
class AgeColumns:
    """The age of a flow's row, with its triangle or birth year where the file has one."""

    groups: AgeGroups
    age_at: str
    role: str = "age"

    def labels(self, first_year: int, years: int) -> dict[str, list[str]]:
        labels = {self.role: ["born", *self.groups.labels]}
        if self.age_at == "triangle":
            labels["triangle"] = ["lower", "upper"]
        if self.age_at == "cohort":
            labels["cohort"] = [str(first_year + year) for year in range(_EARLIEST_BIRTH, years)]
        return labels

    def codes(self, records: Records, start: int, end: int) -> list[Ints]:
        """For a row that runs from the date `start` to the date `end`."""
        if self.age_at in ("start", "end"):
            return [self.groups.of(records.age_on(start if self.age_at == "start" else end)) + 1]
        group = self.groups.of(records.age)
        if self.age_at == "triangle":
            return [group + 1, (self.groups.of(records.age_on(start)) == group).astype(np.int8)]
        if self.age_at == "cohort":
            return [group + 1, records.birth_year - _EARLIEST_BIRTH]
        return [group + 1]
