"""A table as the rows of SDMX-CSV 2.0, one observation a row, with the codes of its labels."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from popaccounts.assets.storage.hashes import digest_of
from popaccounts.data_contracts.axes.axes import codes_of
from popaccounts.data_contracts.tables.keys import ALL
from popaccounts.pipelines.export.export import PROVISIONAL, SUPPRESSED, Export

AGENCY = "POPACCOUNTS"
VERSION = "1.0"
TIME = "TIME_PERIOD"
# SDMX also allows a code to begin with @, $ or a dash, which a spreadsheet would run.
_CODE = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_-]*")
_CONCEPTS = {"region": "REF_AREA", "year": TIME}
_TOTAL = "_T"
_SEXES = {"female": "F", "male": "M", ALL: _TOTAL}


@dataclass(frozen=True)
class Dimension:
    """`codes` has the code of each label."""

    column: str
    id: str
    codes: dict[str, str]


def dimensions_of(export: Export) -> list[Dimension]:
    """With time last, as SDMX has it."""
    columns = sorted(export.dimensions("sdmx-csv"), key=lambda name: name == "year")
    found = []
    for column in columns:
        labels = export.categories(column)
        codes = [_standard_code(column, label) or _own_code(label) for label in labels]
        counts = Counter(codes)
        # "East Anglia" and "East_Anglia" must not become one.
        codes = [
            _with_hash(code, label) if counts[code] > 1 and code != label else code
            for code, label in zip(codes, labels, strict=True)
        ]
        name = _CONCEPTS.get(column) or _own_code(column).upper()
        found.append(Dimension(column, name, dict(zip(labels, codes, strict=True))))
    return found


def _standard_code(column: str, label: str) -> str | None:
    """Those of the cross-domain lists of sexes and ages."""
    if column == "sex":
        return _SEXES.get(label)
    if column not in ("age", "mother_age"):
        return None
    if found := re.fullmatch(r"(\d+)(?:-(\d+)|(\+))?", label):
        lower, upper, is_open = found.groups()
        return f"Y_GE{lower}" if is_open else f"Y{lower}{f'T{upper}' if upper else ''}"
    return _TOTAL if label == ALL else None


def _own_code(label: str) -> str:
    """It follows from the label alone, so it is the same in every export."""
    if _CODE.fullmatch(code := label.replace(" ", "_")):
        return code
    letters = unicodedata.normalize("NFKD", label).encode("ascii", "ignore").decode()
    return _with_hash("_".join(re.findall(r"[A-Za-z0-9]+", letters)), label)


def _with_hash(code: str, label: str) -> str:
    return f"{code}_{digest_of(label)[:8].upper()}"


def observations(export: Export) -> pa.Table:
    """An empty cell has no observation, unless it is suppressed."""
    coded = {
        dimension.id: pc.take(
            list(dimension.codes.values()),
            codes_of(export.labels(dimension.column), list(dimension.codes)),
        )
        for dimension in dimensions_of(export)
    }
    table = export.table
    parts = []
    for measure in export.measures:
        hidden = export.hidden(measure)
        constants = {
            "STRUCTURE": "dataflow",
            "STRUCTURE_ID": f"{AGENCY}:{export.name.upper()}({VERSION})",
            "ACTION": "I",
            "MEASURE": measure,
        }
        columns = {name: pa.repeat(value, len(table)) for name, value in constants.items()}
        columns |= coded | {"OBS_VALUE": table[measure]}
        if "cohort" in table.column_names:
            columns["COHORT"] = table["cohort"]
        if SUPPRESSED in table.column_names:
            columns["CONF_STATUS"] = pc.take(["F", "C"], hidden.astype(np.int8))
        if PROVISIONAL in table.column_names:
            columns["OBS_STATUS"] = pc.if_else(table[PROVISIONAL], "P", "A")
        parts.append(pa.table(columns).filter(hidden | table[measure].is_valid().to_numpy()))
    return pa.concat_tables(parts, promote_options="permissive")
