"""Writing a simulated country as a study, with its truth beside it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.study.file import STUDY_FILE
from popaccounts.engine.simulation import Census, invent_country, live
from popaccounts.engine.simulation.states import special_stocks, together, with_attributes
from popaccounts.pipelines.simulation.options import Options
from popaccounts.pipelines.simulation.sources import Sources
from popaccounts.pipelines.simulation.truth import Truth


def simulate(
    folder: str | Path,
    *,
    regions: int = 4,
    first_year: int = 2000,
    years: int = 10,
    step: int = 5,
    open_age: int = 85,
    people: int = 200_000,
    seed: int = 1,
    counts: str = "moves",
    migration: str = "pairs",
    age_at: str = "event",
    age_width: int | None = None,
    interval: int | None = None,
    stocks: str = "all",
    unrecorded_emigrants: float = 0.0,
    uneven: float = 0.4,
    infant_migrants: bool = True,
    migrant_years: int | None = None,
    destinations: int | None = None,
    attributes: str | Sequence[str] = (),
    special_population: int = 0,
) -> Path:
    """Write a study and its `truth/` into a new or empty folder, and return the folder.

    `regions`, `people`, `seed`, `uneven`, `destinations`, `attributes` and `special_population`
    make the country. The other options change only how it is written. Raises `InputError` for
    options that cannot be met.
    """
    options = Options(
        regions=regions,
        first_year=first_year,
        years=years,
        step=step,
        open_age=open_age,
        people=people,
        seed=seed,
        counts=counts,
        migration=migration,
        age_at=age_at,
        age_width=step if age_width is None else age_width,
        interval=step if interval is None else interval,
        stocks=stocks,
        unrecorded_emigrants=unrecorded_emigrants,
        uneven=uneven,
        infant_migrants=infant_migrants,
        migrant_years=step if migrant_years is None else migrant_years,
        destinations=regions if destinations is None else destinations,
        attributes=(attributes,) if isinstance(attributes, str) else tuple(attributes),
        special_population=special_population,
    )
    folder = Path(folder)
    try:
        _make_empty(folder)
        _write(folder, options)
    except OSError as error:
        problem = f"cannot be written ({error.strerror or error})"
        raise InputError(problem, "Name another folder.", str(folder)) from None
    return folder


def _make_empty(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    if any(folder.iterdir()):
        raise InputError("already holds files", "Name a new or empty folder.", str(folder))


def _write(folder: Path, options: Options) -> None:
    # Separate streams, so that no way of counting disturbs the country or its truth.
    streams = np.random.default_rng(options.seed).spawn(7)
    invention, lives, origins, recent_origins, office, states, institutions = streams
    country = invent_country(
        options.regions,
        options.people,
        options.years,
        options.uneven,
        options.destinations,
        invention,
    )
    if options.attributes:
        country = with_attributes(country, len(options.attributes), states)
    special = None
    if options.special_population:
        size = options.special_population
        special = special_stocks(size, options.years, options.places, institutions)
    truth = Truth(folder / "truth", options)
    sources = Sources(folder, options, office, special)
    census_opens = options.step - options.migrant_years
    for year in live(country, lives):
        into_period = year.number % options.step
        if into_period == 0:
            period = census = Census(origins)
        elif into_period == census_opens:
            census = Census(recent_origins)
        period.follow(year)
        if census is not period:
            census.follow(year)
        counted = year
        if special is not None:
            opening = together(year.opening, special[year.number])
            closing = together(year.closing, special[year.number + 1])
            counted = replace(year, opening=opening, closing=closing)
        truth.record(counted, period.migrants)
        sources.record(counted, census.migrants)
    # Written last, so that an interrupted simulation is never taken for a study.
    (folder / STUDY_FILE).write_bytes(sources.study_file().encode())
