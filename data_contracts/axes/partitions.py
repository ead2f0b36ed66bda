"""Partitions: one for each sex and birth cohort, with the cohorts of the open group together."""

from dataclasses import dataclass

from popaccounts.data_contracts.study.model import Frame


@dataclass(frozen=True)
class Partition:
    """`last_age` is the position of the cohort's age group at the frame's last date."""

    key: str
    sex: str
    last_age: int
    first_period: int


def partitions(frame: Frame, sexes: tuple[str, ...]) -> dict[str, Partition]:
    """By key, such as `female_1961` or `male_open`, oldest first within each sex."""
    found = {}
    for sex in sexes:
        for age in range(frame.open_group, -1, -1):
            cohort = "open" if age == frame.open_group else frame.last_year - (age + 1) * frame.step
            first_period = 0 if cohort == "open" else max(frame.periods - age - 1, 0)
            found[f"{sex}_{cohort}"] = Partition(f"{sex}_{cohort}", sex, age, first_period)
    return found
