"""JSON-stat 1 and 2. A figure's line is its position among the values, from 1."""

import json
import re
from typing import Any

import numpy as np

from popaccounts.assets.reading import limits
from popaccounts.assets.reading.column import TextColumn
from popaccounts.assets.reading.formats.cube import (
    CubeDimension,
    add_multipliers,
    cube_sheet,
    cube_size,
)
from popaccounts.assets.reading.sheet import Sheet, quoted
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.labels.units import multiplier_of_unit

_ROLES = {"time": "year", "geo": "region", "metric": "measure"}
_REMEDY = "Download one table as JSON-stat, or as CSV."


def is_json(text: bytes) -> bool:
    return bool(re.match(rb'\s*(\[\s*)?\{\s*["}]', text[:1000]))


def read_json_stat(text: str, name: str) -> Sheet:
    try:
        return _sheet(_dataset(json.loads(text), name), name)
    except json.JSONDecodeError as error:
        raise InputError(f"is not valid JSON ({error.msg})", _REMEDY, name, error.lineno) from None
    except (LookupError, TypeError, AttributeError, ValueError, RecursionError):
        raise InputError("is JSON, but not a whole JSON-stat dataset", _REMEDY, name) from None


def _dataset(document: dict[str, Any], name: str) -> dict[str, Any]:
    if "dimension" in document:
        return document
    # Version 1 bundles its datasets, and keeps their shape inside `dimension`.
    found = {key: one for key, one in document.items() if isinstance(one, dict) and "value" in one}
    if len(found) > 1:
        raise InputError(f"bundles the datasets {quoted(list(found))}", _REMEDY, name)
    return next(iter(found.values()), {})


def _sheet(dataset: dict[str, Any], name: str) -> Sheet:
    shape = dataset if "id" in dataset and "size" in dataset else dataset["dimension"]
    given = shape.get("role") or {}
    roles = {given[key][0]: role for key, role in _ROLES.items() if len(given.get(key) or ()) == 1}
    dimensions = [_dimension(key, dataset["dimension"][key], roles) for key in shape["id"]]
    if [len(dimension.labels) for dimension in dimensions] != [int(n) for n in shape["size"]]:
        raise InputError("has a `size` that its categories do not have", _REMEDY, name)
    size = cube_size(dimensions)
    limits.check(size, limits.HELD_CELLS, "cells", name)
    if not size or (isinstance(dataset["value"], list) and len(dataset["value"]) != size):
        problem = f"has {len(dataset['value']):,} values where its labels call for {size:,}"
        raise InputError(problem, _REMEDY, name)
    sheet = cube_sheet(name, dimensions, _column(dataset["value"], size), np.arange(1, size + 1))
    sheet.titles = [str(dataset.get("label", ""))]
    for key, dimension, header in zip(
        shape["id"], dimensions, list(sheet.columns)[1:], strict=True
    ):
        if units := dataset["dimension"][key]["category"].get("unit"):
            add_multipliers(sheet, header, [_factor(units.get(c) or {}) for c in dimension.codes])
    if status := dataset.get("status"):
        every = [status] if isinstance(status, str) else status
        flags = _column(
            every * size if isinstance(every, list) and len(every) == 1 else every, size
        )
        sheet.add("status", flags)
    return sheet


def _factor(unit: dict[str, Any]) -> float:
    if power := int(unit.get("multiplier") or 0):
        return float(10 ** max(-9, min(power, 9)))
    named = (multiplier_of_unit(str(unit.get(key, ""))) for key in ("label", "base"))
    return next(filter(None, named), 1)


def _dimension(key: str, dimension: dict[str, Any], roles: dict[str, str]) -> CubeDimension:
    category = dimension["category"]
    names = category.get("label") or {}
    index = category.get("index") or list(names)
    codes = sorted(index, key=index.__getitem__) if isinstance(index, dict) else index
    labels = [str(names.get(code, code)) for code in codes]
    return CubeDimension(str(dimension.get("label") or key), labels, codes, roles.get(key, ""))


def _column(values: list[Any] | dict[str, Any], size: int) -> TextColumn:
    """From a list, or from a mapping of positions that leaves out the missing."""
    sparse = isinstance(values, dict)
    listed = values.values() if isinstance(values, dict) else values
    texts = TextColumn.of(["", *("" if value is None else str(value) for value in listed)])
    rows = np.zeros(size, np.int64)
    positions = [range(size).index(int(key)) for key in values] if sparse else np.arange(size)
    rows[positions] = np.arange(1, len(texts))
    return texts.take(rows)
