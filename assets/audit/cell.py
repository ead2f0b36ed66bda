"""Finding the cell of the accounts that a user names."""

from dataclasses import dataclass

from popaccounts.assets.harmonise.regions import folded
from popaccounts.assets.partitions import age_label
from popaccounts.assets.publish.edition import Edition
from popaccounts.data_contracts.errors import InputError, did_you_mean
from popaccounts.data_contracts.study import Frame


@dataclass(frozen=True)
class Cell:
    """`date`, `age` and `region` are positions in the frame."""

    frame: Frame
    date: int
    sex: str
    age: int
    region: int
    region_name: str

    @property
    def labels(self) -> dict[str, object]:
        year, age = self.frame.year(self.date), age_label(self.frame, self.age)
        return {"year": year, "sex": self.sex, "age": age, "region": self.region_name}


def find_cell(
    edition: Edition, year: int, sex: str | None, age: str | None, region: str | None
) -> Cell:
    """A label may be left out where the study has only one."""
    manifest = edition.manifest
    if "components" not in edition.tables:
        raise InputError("this study has no accounts to explain", "Name a study that has them.")
    frame = Frame.model_construct(**manifest["frame"])
    years = [str(frame.year(date)) for date in range(frame.periods + 1)]
    date = _position("year", str(year), years)
    infants = date < frame.periods and (frame.open_age > 0 or manifest["kind"] == "transition")
    ages = [age_label(frame, group) for group in range(-infants, frame.open_group + 1)]
    if age is not None and age.isdecimal():
        age = age_label(frame, int(age) // frame.step)
    code = _position("region", region, manifest["regions"])
    sex = manifest["sexes"][_position("sex", sex, manifest["sexes"])]
    return Cell(
        frame, date, sex, _position("age", age, ages) - infants, code, manifest["regions"][code]
    )


def _position(role: str, label: str | None, known: list[str]) -> int:
    names = [folded(name) for name in known]
    if label is None and len(known) == 1:
        return 0
    if label is not None and folded(label) in names:
        return names.index(folded(label))
    listed = ", ".join(known if len(known) < 12 else [*known[:4], "...", known[-1]])
    problem = f"--{role} is needed" if label is None else f'the accounts have no {role} "{label}"'
    raise InputError(problem, f"{did_you_mean(label or '', known)}Give one of: {listed}.")
