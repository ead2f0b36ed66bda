"""What PC-Axis and JSON-stat share: a figure for each combination of labels, the last fastest."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from popaccounts.assets.reading.column import Numbers, TextColumn
from popaccounts.assets.reading.sheet import COUNT, Sheet


class CubeDimension(NamedTuple):
    name: str
    labels: Sequence[str]
    codes: Sequence[str]
    role: str = ""


def cube_size(dimensions: Sequence[CubeDimension]) -> int:
    return math.prod(len(dimension.labels) for dimension in dimensions)


def cube_sheet(
    name: str, dimensions: Sequence[CubeDimension], figures: TextColumn, lines: Numbers
) -> Sheet:
    sheet = Sheet(name, {COUNT: figures}, lines, decimal=".", hints={COUNT: COUNT})
    positions = np.arange(len(figures))
    stride = cube_size(dimensions)
    for dimension in dimensions:
        stride //= len(dimension.labels)
        labels = pa.array(_kept_apart(dimension), pa.string())
        header = sheet.add(
            dimension.name, TextColumn.coded(labels, positions // stride % len(labels))
        )
        if dimension.role:
            sheet.hints[dimension.role] = header
    return sheet


def add_multipliers(sheet: Sheet, header: str | None, factors: Sequence[float]) -> None:
    """A column of powers of ten, from each label's factor under a header, or from one for all."""
    if any(factor != 1 for factor in factors):
        codes = sheet.columns[header].codes if header else np.zeros(len(sheet.lines), np.uint8)
        powers = TextColumn.of([str(round(math.log10(factor))) for factor in factors])
        sheet.add("multiplier", powers.take(codes))


def _kept_apart(dimension: CubeDimension) -> list[str]:
    """Two places may share a name, and then their codes tell them apart."""
    uses = Counter(dimension.labels)
    coded = len(dimension.codes) == len(dimension.labels)
    return [
        f"{label} ({dimension.codes[at] if coded else at + 1})" if uses[label] > 1 else label
        for at, label in enumerate(dimension.labels)
    ]
