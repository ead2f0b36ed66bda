"""From published tables to exports: rounding, then disclosure control, then filters."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import pyarrow as pa

from popaccounts.assets.edition.edition import Edition
from popaccounts.data_contracts.axes.axes import Axes
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.tables import PUBLISHED
from popaccounts.data_contracts.tables.dating import end_years, is_dated
from popaccounts.pipelines.export.ages import Ages, regrouped
from popaccounts.pipelines.export.export import PROVISIONAL, Export
from popaccounts.pipelines.export.groups import group_totals

if TYPE_CHECKING:
    from popaccounts.pipelines.export.rounding import WholePersons
    from popaccounts.pipelines.export.suppression import Suppression

_MOST_LISTED = 20
_log = logging.getLogger("popaccounts")
Filter = str | int | Iterable[str | int] | None


@dataclass(frozen=True)
class ExportOptions:
    """The keywords of `Results.table` and `Results.export`."""

    groups: bool = False
    region: Filter = None
    year: Filter = None
    sex: Filter = None
    whole: bool = False
    random_round: int | None = None
    seed: str | int | None = None
    suppress_below: int | None = None
    ages: Ages | None = None

    def __post_init__(self) -> None:
        limits = {"--random-round": self.random_round, "--suppress-below": self.suppress_below}
        for flag, value in limits.items():
            if value is not None and (not isinstance(value, int) or value < 2):
                raise InputError(f"{flag} is {value}", "Give a whole number from 2 up.")
        if self.random_round and self.suppress_below:
            problem = "--random-round and --suppress-below cannot be combined"
            raise InputError(problem, "Choose one: rounded cells would narrow the hidden ones.")
        if self.ages is not None and (self.random_round or self.suppress_below):
            problem = "--ages cannot be combined with --random-round or --suppress-below"
            raise InputError(problem, "Leave it out: a second grouping would give counts away.")
        if self.random_round and self.seed in (None, ""):
            remedy = "Give a long one, keep it secret, and use the same for every export."
            raise InputError("--random-round needs a --seed", remedy)
        if self.seed is not None and not self.random_round:
            raise InputError("--seed does nothing without --random-round", "Give both or neither.")

    @property
    def filters(self) -> dict[str, list[str | int]]:
        given = {"region": self.region, "year": self.year, "sex": self.sex}
        lists = {
            key: list(v) if isinstance(v, Iterable) and not isinstance(v, str) else [v]
            for key, v in given.items()
            if v is not None
        }
        return {key: values for key, values in lists.items() if values}


class Exporter:
    """Remembers the rounding, which is the slow part. Modules that need SciPy load on demand."""

    def __init__(self, edition: Edition) -> None:
        self.edition = edition

    def exports(self, names: Sequence[str], options: ExportOptions) -> list[Export]:
        pattern = self._suppression(names, options.suppress_below)
        found = {name: self._export(name, options, pattern) for name in names}
        tables = {name: export.table for name, export in found.items()}
        notes = []
        for key, values in options.filters.items():
            from popaccounts.pipelines.export.filters import keep

            tables = keep(tables, key, values)
            notes.append(f"Only rows for this {key}: {', '.join(map(str, values))}.")
        return [replace(e, table=tables[name], notes=e.notes + notes) for name, e in found.items()]

    @cached_property
    def _whole(self) -> "WholePersons":
        from popaccounts.pipelines.export.rounding import WholePersons

        return WholePersons(self.edition)

    def _suppression(self, names: Sequence[str], limit: int | None) -> "Suppression | None":
        if not limit:
            return None
        from popaccounts.pipelines.export.suppression import Suppression

        _log.info("choosing the cells of %s to suppress", ", ".join(names))
        tables = {name: self._whole.in_whole_numbers(name) for name in names}
        return Suppression(tables, self.edition.axes, limit)

    def _export(self, name: str, options: ExportOptions, pattern: "Suppression | None") -> Export:
        manifest = self.edition.manifest
        notes = _definitions(name, self.edition.axes)
        if options.groups:
            notes.append("Totals for groups of regions. Moves within a group are not migration.")
        if options.whole or options.random_round or options.suppress_below:
            table = self._protected(name, options, notes, pattern)
        else:
            table = group_totals(self.edition, name) if options.groups else self.edition.read(name)
        if options.ages is not None:
            table = regrouped(name, table, self.edition.axes, options.ages)
            notes.append("Age groups are sums of the study's own.")
        table = self.edition.as_published(name, table)
        table = _marked_provisional(name, table, self.edition.axes, notes)
        source = f"popaccounts {manifest['version']}, edition {manifest['edition']}"
        return Export(name, table, manifest["title"] or "Population accounts", source, notes)

    def _protected(
        self, name: str, options: ExportOptions, notes: list[str], pattern: "Suppression | None"
    ) -> pa.Table:
        from popaccounts.pipelines.export.disclosure import randomly_rounded

        table = self._whole.in_whole_numbers(name, options.groups)
        axes = self.edition.axes
        if base := options.random_round:
            notes.append(f"Counts are randomly rounded to base {base}, so they may not add up.")
            return randomly_rounded(table, axes, base, str(options.seed), options.groups)
        notes.append("Counts are rounded to whole persons, in such a way that they still add up.")
        if strays := self._whole.strays:
            notes.append(f"To keep the identities, {strays:,} sums of flows moved by 1 or more.")
            _log.warning("%s", notes[-1])
        if pattern:
            notes.append(
                f"Counts from 1 to {pattern.limit - 1} are suppressed, with others to protect them "
                f"in {' and '.join(pattern.tables)}."
            )
            own = pattern.tables[name]
            if totals := list(own.withheld(pattern.hidden)):
                notes += [f"This total is confidential too: {total}." for total in totals]
                _log.warning("%s", _withheld(totals))
            return (
                own.of_groups(table, pattern.hidden)
                if options.groups
                else own.of_regions(pattern.hidden)
            )
        return table


def _marked_provisional(name: str, table: pa.Table, axes: Axes, notes: list[str]) -> pa.Table:
    first = axes.frame.provisional_from
    if first is None or name not in PUBLISHED or not is_dated(PUBLISHED[name]):
        return table
    notes.append(f"Figures for {first} and later, and for periods that end then, are provisional.")
    is_provisional = end_years(PUBLISHED[name], table, axes.frame.step) >= first
    return table.append_column(PROVISIONAL, pa.array(is_provisional))


def _withheld(totals: list[str]) -> str:
    lines = ["Do not publish these totals, which could give away a suppressed count:"]
    lines += totals[:_MOST_LISTED]
    if len(totals) > _MOST_LISTED:
        lines.append(f"and {len(totals) - _MOST_LISTED:,} more. A workbook's notes list them all.")
    return "\n  ".join(lines)


def _definitions(name: str, axes: Axes) -> list[str]:
    of_moves = axes.kind == "movement"
    terms = {
        "day": f"{axes.frame.reference_date} (month and day)",
        "step": axes.frame.step,
        "counted": "moves" if of_moves else "people who changed region between its two dates",
    }
    return [note.format(**terms) for note in PUBLISHED[name].notes] if name in PUBLISHED else []
