"""Finding the cell of the accounts that a user names."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from popaccounts.assets.edition.edition import Edition
from popaccounts.data_contracts.axes.axes import SEXES, Axes
from popaccounts.data_contracts.axes.names import folded
from popaccounts.data_contracts.axes.states import state_name
from popaccounts.data_contracts.errors import InputError, did_you_mean
from popaccounts.data_contracts.study.model import Frame


@dataclass(frozen=True)
class Cell:
    """Its keys are codes."""

    axes: Axes
    date: int
    sex: int
    age: int
    region: int

    @property
    def frame(self) -> Frame:
        return self.axes.frame

    @property
    def labels(self) -> dict[str, object]:
        return {
            "year": self.frame.year(self.date),
            "sex": SEXES[self.sex],
            "age": self.axes.age_label(self.age),
            "region": self.axes.regions[self.region],
        }

    @property
    def keys(self) -> dict[str, object]:
        """As the published tables have them."""
        states = self.axes.states
        region, state = divmod(self.region, len(states))
        own = dict(zip(states.values, states.all[state], strict=True))
        return self.labels | {"region": self.axes.geography[region]} | own


def find_cell(
    edition: Edition,
    year: int,
    sex: str | None,
    age: str | None,
    region: str | None,
    state: Mapping[str, str] | None = None,
) -> Cell:
    """A label may be left out where the study has only one."""
    if "components" not in edition.tables:
        raise InputError("this study has no accounts to explain", "Name a study that has them.")
    axes = edition.axes
    frame = axes.frame
    years = [str(frame.year(date)) for date in range(frame.periods + 1)]
    year = int(_known("year", str(year), years))
    region = _place(axes, region, state or {})
    sex = _known("sex", sex, axes.sexes)
    if age is not None and age.isdecimal():
        age = axes.age_label(int(age) // frame.step)
    has_infants = year < frame.last_year and axes.infants_apart
    age = _known("age", age, axes.cohorts if has_infants else axes.ages)
    date = frame.date(year)
    return Cell(axes, date, axes.sex_code(sex), axes.age_code(age), axes.known_region(region))


def _place(axes: Axes, region: str | None, state: Mapping[str, str]) -> str:
    attributes = axes.states.values
    for name in sorted(state.keys() - attributes.keys()):
        remedy = f"{did_you_mean(name, attributes)}It has: {', '.join(attributes) or 'none'}."
        raise InputError(f'the study has no attribute "{name}"', remedy)
    if region is not None and not state and axes.region_code(region) is not None:
        return region
    region = _known("region", region, axes.geography)
    for name, values in attributes.items():
        if name not in state and len(values) > 1:
            remedy = f"Add --attribute {name}={values[0]}. Its values are {', '.join(values)}."
            raise InputError(f"the {name} is needed", remedy)
    own = (_known(name, state.get(name), values) for name, values in attributes.items())
    return state_name(region, tuple(own))


def _known(role: str, label: str | None, known: Sequence[str]) -> str:
    """The label as the study spells it."""
    names = {folded(name): name for name in known}
    if label is None and len(known) == 1:
        return known[0]
    if label is not None and folded(label) in names:
        return names[folded(label)]
    listed = ", ".join(known if len(known) < 12 else [*known[:4], "...", known[-1]])
    problem = f"--{role} is needed" if label is None else f'the accounts have no {role} "{label}"'
    raise InputError(problem, f"{did_you_mean(label or '', known)}Give one of: {listed}.")
