"""The papers' inputs and published accounts, as the engine's arrays."""

import csv
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from popaccounts.engine.accounts.account import Account
from popaccounts.engine.accounts.history import BORN, Events
from popaccounts.engine.flows import Flows

CHECKOUT = Path(__file__).resolve().parents[2]
PAPERS = CHECKOUT / "tests" / "papers"
BRITAIN = CHECKOUT / "pipelines" / "examples" / "britain-1966-71"
Row = dict[str, str]


def read(path: Path, **where: str) -> list[Row]:
    with path.open(newline="") as file:
        return [row for row in csv.DictReader(file) if where.items() <= row.items()]


@dataclass(frozen=True)
class Geography:
    names: tuple[str, ...]  # the rest of the world last

    def by_region(self, rows: Iterable[Row]) -> np.ndarray:
        values = np.zeros(len(self.names) - 1)
        for row in rows:
            values[self.names.index(row["region"])] += float(row["count"])
        return values

    def flows(self, rows: Iterable[Row]) -> Flows:
        rows = [row for row in rows if row["origin"] != row["destination"]]
        origin, destination = (
            np.array([self.names.index(row[end]) for row in rows])
            for end in ("origin", "destination")
        )
        count = np.array([float(row["count"]) for row in rows])
        return Flows(len(self.names) - 1, origin, destination, count)

    def table(self, rows: Iterable[Row]) -> np.ndarray:
        """Published cells by outcome (survived, died), origin and destination."""
        cells = np.zeros((2, len(self.names), len(self.names)))
        for row in rows:
            place = self.names.index(row["origin"]), self.names.index(row["destination"])
            cells[int(row["outcome"] == "died"), *place] = float(row["count"])
        return cells


THREE_REGIONS = Geography(("East Anglia", "South East", "Rest of Britain", "Rest of World"))
WEST_RIDING = Geography(("West Riding", "Rest of England and Wales", "Rest of World"))


def table_of(account: Account) -> np.ndarray:
    flows, home = account.migrants, np.arange(account.migrants.regions)
    cells = np.zeros((2, flows.regions + 1, flows.regions + 1))
    cells[:, flows.origin, flows.destination] = flows.count, account.non_surviving
    cells[:, home, home] = account.surviving_stayers, account.non_surviving_stayers
    return cells


def label(age: int) -> str:
    return {BORN: "born", 15: "75+"}.get(age, f"{5 * age}-{5 * age + 4}")


def cohort_key(age: int, mother_age: int | None = None) -> Row:
    return {"age": label(age), "mother_age": "" if mother_age is None else label(mother_age)}


def britain_events(age: int, mother_age: int | None = None) -> Events:
    key = cohort_key(age, mother_age)
    return Events(
        0,
        age,
        THREE_REGIONS.by_region(read(BRITAIN / "births.csv", mother_age=key["mother_age"])),
        THREE_REGIONS.by_region(read(BRITAIN / "deaths.csv", **key)),
        THREE_REGIONS.flows(read(BRITAIN / "migrants.csv", **key)),
        mother_age,
    )


def britain_stocks(year: int) -> dict[int, np.ndarray]:
    rows = read(BRITAIN / "population.csv", year=str(year))
    ages = dict.fromkeys(row["age"] for row in rows)
    return {
        int(age.rstrip("+").split("-")[0]) // 5: THREE_REGIONS.by_region(
            row for row in rows if row["age"] == age
        )
        for age in ages
    }


def britain_published(age: int, mother_age: int | None = None) -> np.ndarray:
    rows = read(PAPERS / "britain-1966-71-accounts.csv", **cohort_key(age, mother_age))
    return THREE_REGIONS.table(rows)
