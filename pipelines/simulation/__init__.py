"""Writing a simulated country as a study, with its truth beside it."""

from pathlib import Path

import numpy as np

from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.study.file import STUDY_FILE
from popaccounts.engine.simulation import Census, invent_country, live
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
) -> Path:
    """Write a study and its `truth/` into a new or empty folder, and return the folder.

    `regions`, `people`, `seed`, `uneven` and `destinations` make the country. The other options
    change only how it is written. Raises `InputError` for options that cannot be met.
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
    invention, lives, origins, recent_origins, office = np.random.default_rng(options.seed).spawn(5)
    country = invent_country(
        options.regions,
        options.people,
        options.years,
        options.uneven,
        options.destinations,
        invention,
    )
    truth = Truth(folder / "truth", options)
    sources = Sources(folder, options, office)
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
        truth.record(year, period.migrants)
        sources.record(year, census.migrants)
    # Written last, so that an interrupted simulation is never taken for a study.
    (folder / STUDY_FILE).write_bytes(sources.study_file().encode())
