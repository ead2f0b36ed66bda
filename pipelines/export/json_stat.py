"""A table as a JSON-stat 2.0 dataset."""

import json
import math
from typing import Any, BinaryIO

from popaccounts.pipelines.export.export import PROVISIONAL, Export

_ROLES = {"time": ["year"], "geo": ["region", "origin", "destination"], "metric": ["measure"]}


def write_json_stat(export: Export, stream: BinaryIO) -> None:
    table = export.table
    measures = export.measures
    categories = {name: export.categories(name) for name in export.dimensions("json-stat")}
    row = export.positions(categories)
    categories["measure"] = measures
    sizes = [len(labels) for labels in categories.values()]
    values: dict[int, float] = {}
    status: dict[int, str] = {}
    for position, measure in enumerate(measures):
        cell = row * len(measures) + position
        present = table[measure].is_valid().to_numpy()
        values.update(
            zip(cell[present].tolist(), table[measure].drop_null().to_pylist(), strict=True)
        )
        if PROVISIONAL in table.column_names:
            status.update(
                dict.fromkeys(cell[present & table[PROVISIONAL].to_numpy()].tolist(), "p")
            )
        status.update(dict.fromkeys(cell[export.hidden(measure)].tolist(), "c"))
    dataset = {
        "version": "2.0",
        "class": "dataset",
        "label": f"{export.study}: {export.title}",
        "source": export.source,
        **({"note": export.notes} if export.notes else {}),
        "id": list(categories),
        "size": sizes,
        "role": {
            role: found
            for role, names in _ROLES.items()
            if (found := [n for n in names if n in categories])
        },
        "dimension": {name: _dimension(name, labels) for name, labels in categories.items()},
        "value": _cube(values, math.prod(sizes)),
        **({"status": status} if status else {}),
    }
    stream.write(json.dumps(dataset, ensure_ascii=False, separators=(",", ":")).encode() + b"\n")


def _dimension(name: str, labels: list[str]) -> dict[str, Any]:
    return {
        "label": name,
        "category": {"index": labels, "label": {label: label for label in labels}},
    }


def _cube(values: dict[int, Any], size: int) -> Any:
    """A list, which every reader takes, unless it would be large and nearly all empty."""
    if size > max(10 * len(values), 1_000_000):
        return dict(sorted(values.items()))
    return [values.get(cell) for cell in range(size)]
