"""What a run tells its user it did to the data."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["estimate", "left_out", "warning", "info"]


@dataclass(frozen=True)
class Note:
    """`step` names the method in a word or two, and `people` is how many it touched."""

    kind: Kind
    source: str
    step: str
    people: float | None
    detail: str
