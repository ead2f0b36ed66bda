"""Drafting the frame: the widest that the sources cover, found by reading them as a run would."""

import math
import tempfile
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import pyarrow.compute as pc
import pyarrow.parquet as pq

from popaccounts.assets.reading.roles.dates import day_stated
from popaccounts.assets.reading.sheet import quoted
from popaccounts.assets.reading.source import read_source
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.labels.words import OPEN, UNKNOWN, is_unknown, plain
from popaccounts.data_contracts.labels.years import possible_dates
from popaccounts.data_contracts.series import REGIONAL_FLOWS, SERIES
from popaccounts.data_contracts.study.model import HIGHEST_OPEN_AGE, Study
from popaccounts.pipelines.drafting.sources import Draft
from popaccounts.pipelines.drafting.tables import TomlTable

# What changes the whole country's stock.
_GAINS = {name: SERIES[name].sign for name in REGIONAL_FLOWS if SERIES[name].kind != "internal"}


@dataclass
class Contents:
    """What a source was read to hold."""

    draft: Draft
    people: dict[int, float]  # by year
    span: int
    ages: set[tuple[int, int]]
    places: set[str]

    def covers(self, year: int) -> bool:
        starts = (start + self.draft.table.keys.get("year_offset", 0) for start in self.people)
        return any(start <= year < start + self.span for start in starts)


def draft_frame(folder: Path, drafts: list[Draft], faults: list[str]) -> TomlTable:
    """`faults` say why the other files could not be used."""
    stocks = [draft for draft in drafts if draft.series == "population"]
    if not stocks:
        remedy = 'Add one, with "population" in its name or its title.'
        remedy += "".join(f"\nNot used: {fault}" for fault in faults)
        raise InputError("none of the files was read as population stocks", remedy)
    frame = TomlTable("[frame]", {"first_year": 2000, "last_year": 2001, "step": 1, "open_age": 0})
    _set_reference_date(frame, stocks)
    read = [contents for draft in drafts if (contents := _read(folder, frame, draft))]
    flows = [contents for contents in read if contents.draft.series != "population"]
    counted = [contents for contents in read if contents.draft.series == "population"]
    if not counted:
        frame.ask("first_year", "Set the years and the ages: the stocks could not yet be read.")
        return frame
    step = _step(counted, flows)
    for contents in flows:
        _set_interval(contents, step)
    _set_offsets(counted, flows)
    frame.keys |= {"step": step, "open_age": _open_age(counted, flows, step)}
    if step == 1 and all(len(contents.people) == 1 for contents in read):
        frame.ask("step", "The years in the period, which the files do not show.")
    _set_years(frame, counted, flows, step)
    _set_places(frame, counted, flows)
    if any(contents.draft.table.keys.get("age_at") == "start" for contents in flows):
        question = (
            'Whether mothers\' ages are those at the "event" or at the "start" of the period.'
        )
        for births in (contents for contents in flows if contents.draft.series == "births"):
            births.draft.table.ask("age_at", question, "start")
    return frame


def _set_reference_date(frame: TomlTable, stocks: list[Draft]) -> None:
    dates = [possible_dates(label) for draft in stocks for label in draft.labels("year")]
    days = Counter(f"{readings[0]:%m-%d}" for readings in dates if readings)
    stated = next(filter(None, (day_stated(draft.seen.extract) for draft in stocks)), None)
    if not days and stated and stated[1] not in ((1, 1), (12, 31), (2, 29)):
        day = "{:02}-{:02}".format(*stated[1])
        frame.ask("reference_date", f'The stocks say "{stated[0]}".', day)
    elif not days:
        question = 'If stocks are not of 1 January, give their day, as in reference_date = "06-30".'
        frame.ask("reference_date", question)
    elif not days.keys() & {"01-01", "12-31"}:
        frame.keys["reference_date"] = days.most_common(1)[0][0].replace("02-29", "03-01")


def _read(folder: Path, frame: TomlTable, draft: Draft) -> Contents | None:
    stocks = {"name": "\0", "series": "population", "file": ""}
    # Years before any table's, so that nothing is refused for the way it fills the frame.
    early = frame.keys | {"first_year": 1, "last_year": 2}
    study = Study.model_validate({"frame": early, "source": [draft.table.keys, stocks]})
    study._folder = folder.resolve()
    with tempfile.TemporaryDirectory() as scratch:
        try:
            reading = read_source(study, study.sources[0], Path(scratch) / "rows")
        except InputError as error:
            draft.table.ask("error", str(error))
            return None
        ends = [role for role in ("region", "origin", "destination") if role in reading.roles]
        columns = ["year", "years", "age_from", "age_to", "count", *ends]
        rows = pq.read_table(Path(scratch) / "rows", columns=columns)
    for note in reading.notes:
        if note.kind == "warning":
            draft.table.ask(f"about {note.step}", note.detail)
    years = rows.group_by("year").aggregate([("count", "sum")]).to_pylist()
    ages = rows.group_by(["age_from", "age_to"]).aggregate([]).drop_null().to_pylist()
    return Contents(
        draft,
        {row["year"]: row["count_sum"] or 0.0 for row in years},
        pc.max(rows["years"]).as_py(),
        {(row["age_from"], row["age_to"]) for row in ages if row["age_from"] >= 0},
        {place for end in ends for place in pc.unique(rows[end]).drop_null().to_pylist()},
    )


def _step(stocks: list[Contents], flows: list[Contents]) -> int:
    """As wide as the stocks' usual age group, and as a census's period."""
    widths = Counter(upper - lower for s in stocks for lower, upper in s.ages if upper < OPEN)
    dates = sorted({year for contents in stocks for year in contents.people})
    gap = math.gcd(*(later - earlier for earlier, later in pairwise(dates))) or 1
    usual = (
        widths.most_common(1)[0][0]
        if widths
        else 1
        if any(len(f.people) > 1 for f in flows)
        else gap
    )
    return min(50, max(usual if usual <= 10 else 1, *(contents.span for contents in flows), 1))


def _set_interval(contents: Contents, step: int) -> None:
    """A year alone may name a whole period, unless the next year has rows too."""
    if contents.span > 1 or step == 1:
        return
    table = contents.draft.table
    gaps = {b - a for a, b in pairwise(sorted(contents.people))}
    if 1 in gaps:
        table.keys["interval"] = 1
    else:
        contents.span = step
        table.ask(
            "interval",
            f"Each row is taken to span {step} years, from the year that it gives.",
            step,
        )


def _set_offsets(stocks: list[Contents], flows: list[Contents]) -> None:
    """Offices often name a flow for the year that ends it. Then it fits the stocks better."""
    people = {year: count for contents in stocks[::-1] for year, count in contents.people.items()}
    yearly = {f.draft.series: f for f in flows[::-1] if f.span == 1 and f.draft.series in _GAINS}

    def misfit(offset: int) -> float:
        gaps = [
            abs(
                people[year + 1]
                - people[year]
                - sum(_GAINS[s] * f.people[year - offset] for s, f in yearly.items())
            )
            for year in people
            if year + 1 in people and all(year - offset in f.people for f in yearly.values())
        ]
        return sum(gaps) / len(gaps) if gaps else math.inf

    ends_years = {"births", "deaths"} <= yearly.keys() and misfit(-1) < 0.5 * misfit(0)
    starts_years = {"births", "deaths"} <= yearly.keys() and misfit(0) < 0.5 * misfit(-1)
    for contents in flows:
        table = contents.draft.table
        if contents.span == 1 and ends_years:
            table.ask("year_offset", "The stocks fit best if each year here ends its flow.", -1)
        elif table.keys.get("age_at") == "end" and table.keys.get("counts") == "migrants":
            table.ask("year_offset", "The year is taken to be the census's.", -contents.span)
        elif contents is flows[0] and len(contents.people) > 1 and not starts_years:
            table.ask(
                "year_offset",
                "Give each flow year_offset = -1 if its years are named for their end.",
            )


def _open_age(stocks: list[Contents], flows: list[Contents], step: int) -> int:
    """Where every stock and table of deaths still has a boundary."""
    aged = [*stocks, *(contents for contents in flows if contents.draft.series == "deaths")]
    if not all(contents.ages for contents in aged):
        return 0
    tops = [max(lower for lower, _ in contents.ages) for contents in stocks]
    tops += [lower for contents in aged for lower, upper in contents.ages if upper == OPEN]
    return min(*tops, HIGHEST_OPEN_AGE) // step * step


def _set_years(frame: TomlTable, stocks: list[Contents], flows: list[Contents], step: int) -> None:
    """The longest run of periods that starts with a stock, and that every series covers."""
    dates = sorted({year for contents in stocks for year in contents.people})
    series = {contents.draft.series for contents in flows}

    def reach(first: int) -> int:
        year = first
        while series and all(
            any(f.covers(year) for f in flows if f.draft.series == s) for s in series
        ):
            year += 1
        last = first + ((year if series else dates[-1]) - first) // step * step
        return max(
            (d for d in dates if first < d <= last and (d - first) % step == 0), default=last
        )

    first = max(
        dates, key=lambda date: (reach(date) > date and reach(date) in dates, reach(date) - date)
    )
    frame.keys |= {"first_year": first, "last_year": max(reach(first), first + step)}
    if reach(first) == first:
        frame.ask("last_year", "No period has an opening stock and rows of every series.")


def _set_places(frame: TomlTable, stocks: list[Contents], flows: list[Contents]) -> None:
    regions = {plain(place).replace(" ", "") for s in stocks for place in s.places}
    regions |= {UNKNOWN, "pool", "outside"}
    for contents in flows if any(s.places for s in stocks) else ():
        table = contents.draft.table
        others = sorted(p for p in contents.places if plain(p).replace(" ", "") not in regions)
        if len(others) == 1 and contents.draft.series == "migration" and not is_unknown(others[0]):
            frame.ask(
                "outside",
                "No stock has this place, so it is taken for the rest of the world.",
                others[0],
            )
        elif others:
            table.ask("recode", f"No stock has {quoted(others, 5)}. Recode or drop each.")
        elif not contents.places and len(regions) > 4:
            question = "This source has no regions, so it is spread over them pro rata."
            table.ask("constants", question, {**table.keys.get("constants", {}), "region": UNKNOWN})
