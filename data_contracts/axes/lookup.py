"""The lookup that carries regions through boundary changes."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from popaccounts.data_contracts.axes.names import folded
from popaccounts.data_contracts.errors import InputError, did_you_mean
from popaccounts.data_contracts.study.model import Study

_WEIGHT_TOLERANCE = 0.005  # published weights are rounded
_ALWAYS = 10**6


@dataclass(frozen=True)
class Change:
    """Rows dated before `year` that name `old` give `weight` of their count to `new`."""

    old: str
    new: str
    weight: float
    year: int
    line: int


@dataclass(frozen=True)
class Mention:
    """A name in one year of one source, and where it first appears."""

    source: int
    year: int
    name: str
    file: str
    line: int


class Boundaries:
    def __init__(self, changes: Sequence[Change] = (), file: str = "") -> None:
        self.changes = changes
        self.file = file
        self._by_year: dict[int, dict[str, list[Change]]] = {}
        for change in sorted(changes, key=lambda change: change.year):
            same_year = self._by_year.setdefault(change.year, {})
            same_year.setdefault(folded(change.old), []).append(change)
        for same_year in self._by_year.values():
            for parts in same_year.values():
                total = sum(part.weight for part in parts)
                if abs(total - 1) > _WEIGHT_TOLERANCE:
                    problem = f'the weights of "{parts[0].old}" add up to {total:g}'
                    raise InputError(problem, "Make them add up to 1.", file, parts[0].line)

    def today(self, name: str, year: int) -> dict[str, float]:
        """The regions of the frame that a name stood for in a year, with their shares."""
        shares = {name: 1.0}
        for changed, same_year in self._by_year.items():
            if year >= changed:
                continue
            later: dict[str, float] = {}
            for old, share in shares.items():
                parts = same_year.get(folded(old), [Change(old, old, 1.0, changed, 0)])
                for part in parts:
                    weight = part.weight / sum(other.weight for other in parts)
                    later[part.new] = later.get(part.new, 0.0) + share * weight
            shares = later
        return shares

    def refuse_unlisted(self, mentions: Sequence[Mention], reserved: Iterable[str]) -> None:
        """A region that the lookup omits is unchanged only if the new boundaries show it too."""
        old, new = ({folded(getattr(c, end)) for c in self.changes} for end in ("old", "new"))
        on_old = {(m.source, m.year) for m in mentions if folded(m.name) in old - new}
        known = old | new | set(reserved)
        known |= {folded(m.name) for m in mentions if (m.source, m.year) not in on_old}
        for mention in mentions:
            if folded(mention.name) not in known:
                name = mention.name
                remedy = f"Say where it goes, or add the row {name},{name},1 if it is unchanged."
                problem = f'the region "{name}" is not in the lookup {self.file}'
                raise InputError(problem, remedy, mention.file, mention.line)


def read_lookup(study: Study) -> Boundaries:
    name = study.regions.lookup
    if name is None:
        return Boundaries()
    try:
        text = (study.folder / name).read_text(encoding="utf-8-sig")
    except OSError as error:
        raise InputError(
            f"cannot be read ({error.strerror})", "Correct the lookup key.", name
        ) from None
    except UnicodeDecodeError:
        raise InputError("is not UTF-8 text", "Save it as CSV UTF-8.", name) from None
    separator = max(",;\t", key=text.partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text), delimiter=separator)
    try:
        headers = [header.strip().casefold() for header in next(reader, [])]
        lines = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(
            f"is not CSV ({error})", "Save it as CSV.", name, reader.line_num
        ) from None
    known = ("old", "new", "weight", "year")
    if not {"old", "new"} <= set(headers) <= set(known) or len(set(headers)) < len(headers):
        odd = next((header for header in headers if header not in known), "")
        remedy = f"{did_you_mean(odd, known)}Use old and new, and if needed weight and year."
        raise InputError(f"has the columns {', '.join(headers) or 'none'}", remedy, name, 1)
    return Boundaries(
        [_change(headers, cells, name, line) for line, cells in lines if any(cells)], name
    )


def _change(headers: list[str], cells: list[str], file: str, line: int) -> Change:
    row = dict(zip(headers, cells, strict=False))
    try:
        weight = float(row.get("weight") or 1)
        year = int(row.get("year") or _ALWAYS)
    except ValueError:
        weight = math.nan
        year = 0
    if len(cells) > len(headers) or not (row.get("old") and row.get("new") and 0 <= weight <= 1):
        remedy = (
            "Give an old and a new region, a weight from 0 to 1 such as 0.25, and a whole year."
        )
        raise InputError(f'"{",".join(cells)}" is not a change of region', remedy, file, line)
    return Change(row["old"], row["new"], weight, year, line)
