"""`last_year = "latest"`: the last date that all the sources cover."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from popaccounts.assets.reading.source import read_source
from popaccounts.assets.storage.database import Database, sql_file
from popaccounts.data_contracts.axes.names import folded
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.series import SERIES
from popaccounts.data_contracts.study.file import fault
from popaccounts.data_contracts.study.model import Study
from popaccounts.data_contracts.study.source import Source


@dataclass(frozen=True)
class Reach:
    """The years in which a source's rows end, and whom they count. An empty set is everyone."""

    source: Source
    ends: list[int]
    regions: set[str]
    sexes: set[str]
    ages: range

    @property
    def end(self) -> int:
        return max(self.ends)

    def is_continued_by(self, other: "Reach") -> bool:
        """As when a register takes over from a survey. Two halves of a country are both due."""
        pairs = ((self.regions, other.regions), (self.sexes, other.sexes))
        same_people = all(not own or not theirs or own & theirs for own, theirs in pairs)
        same_ages = self.ages.start < other.ages.stop and other.ages.start < self.ages.stop
        same_series = bool(_measured(self.source) & _measured(other.source))
        return other.end > self.end and same_series and same_people and same_ages


def with_latest_year(study: Study) -> Study:
    """The study, with a year for "latest"."""
    if not study.is_open_ended:
        return study
    frame = study.frame
    reaches = [reach for s in study.sources if s.is_measurement and (reach := _reach(study, s))]
    due = [r for r in reaches if not any(r.is_continued_by(other) for other in reaches)]
    due = [reach for reach in due if _is_regular(study, reach, reaches)] or due
    ends = {reach.source.name: frame.year(frame.date(reach.end)) for reach in due}
    last = min(ends.values(), default=frame.first_year)
    behind = ", ".join(name for name, end in ends.items() if end == last)
    least = max(frame.year(1), study.freeze.through if study.freeze else 0)
    if last < least:
        problem = f'last_year is "latest", but {behind or "every source"} ends before {least}'
        remedy = "Add the later rows, or check interval and year_offset."
        raise fault(study, ("frame", "last_year"), problem, remedy)
    ahead = ", ".join(name for name, end in ends.items() if end > last)
    awaited = f"Later rows of {ahead} wait for those of {behind}." if ahead else ""
    return study.until(last, awaited)


def _measured(source: Source) -> set[tuple[str, str | None]]:
    """The gross flows, or parts of them."""
    name = "net_migration" if source.series == "migration" else source.series
    return {(gross, source.part) for gross in SERIES[name].net_of or (name,)}


def _is_regular(study: Study, reach: Reach, reaches: Sequence[Reach]) -> bool:
    """A register's next stock is waited for. A census is not, and nor is a one-off adjustment."""
    if reach.source.kind not in ("stock", "other"):
        return True
    frame = study.frame
    alike = (other for other in reaches if _measured(other.source) & _measured(reach.source))
    dates = {year for other in alike for year in other.ends if frame.year(frame.date(year)) == year}
    return bool(dates) and max(dates) - frame.step in dates


def _reach(study: Study, source: Source) -> Reach | None:
    with tempfile.TemporaryDirectory() as scratch, Database() as database:
        file = Path(scratch) / "rows.parquet"
        # With no year in the frame, one that has only some of its months is not yet refused.
        reading = read_source(study.until(study.frame.first_year), source, file)
        database.view("read", file)
        ends, regions, sexes, youngest, oldest = database.records(sql_file(__file__, "reach"))[0]
        if ends and any(note.step == "periods" for note in reading.notes):
            ends = _whole_years(study, source, ends, file)
    if not ends:
        return None
    return Reach(source, ends, set(map(folded, regions)), set(sexes), range(youngest, oldest))


def _whole_years(study: Study, source: Source, ends: list[int], file: Path) -> list[int]:
    """Months and weeks arrive one by one, so the last year may not be over."""
    try:
        read_source(study.until(ends[-1]), source, file)
    except InputError:
        return ends[:-1]
    return ends
