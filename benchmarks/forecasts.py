"""Back-tests of forecasts, and the cost of their paths.

    python benchmarks/forecasts.py study FOLDER YEARS START...  a study's errors and coverage
    python benchmarks/forecasts.py totals FILE                  Australia's small areas
    python benchmarks/forecasts.py speed REGIONS                1,000 paths for 30 years

FILE has the areas' totals, as Grossman, Wilson and Temple prepared them.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import resource
import shutil
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scipy import sparse
from stages import built, built_from

from popaccounts.assets.projection.intervals import add_intervals
from popaccounts.assets.storage.writer import writing
from popaccounts.data_contracts.axes.axes import Axes
from popaccounts.data_contracts.study.model import Frame
from popaccounts.data_contracts.tables.projections import PROJECTION_INTERVALS
from popaccounts.engine.ages import schedules
from popaccounts.engine.forecast.forecast import Forecast
from popaccounts.engine.forecast.past import Past
from popaccounts.engine.forecast.simulation import simulate_paths
from popaccounts.engine.forecast.uncertainty import Uncertainty
from popaccounts.engine.mortality.groups import Groups
from popaccounts.engine.projection.base import Calibration
from popaccounts.engine.projection.period import project_period
from popaccounts.engine.rates.rates import Changes, aged

SCENARIO = """
[[scenario]]
name = "back-tests"
assumptions = "forecast"
backtest_from = {starts}
backtest_years = {years}
"""


def study(folder: str, years: str, *starts: str) -> None:
    with TemporaryDirectory() as scratch:
        copy = shutil.copytree(folder, Path(scratch, "study"), copy_function=shutil.copyfile)
        with (copy / "study.toml").open("a") as file:
            file.write(SCENARIO.format(starts=list(map(int, starts)), years=years))
        scores = built_from(copy, "forecasts").tables["backtest_scores"]
    scores = scores[scores["year"] == scores["start"] + int(years)]
    for title, own in scores.groupby(np.where(scores["age"] == "all", "Totals", "By age")):
        sums = own.groupby(["start", "method"])[["absolute_error", "observed"]].sum()
        found = (100 * sums["absolute_error"] / sums["observed"]).unstack()
        found = found.join(own.groupby("start")[["within_80", "within_95"]].mean())
        found.loc["mean"] = found.mean()
        print(title, found.round(2).to_string(), sep="\n")


def totals(file: str) -> None:
    wide = pd.read_csv(file, index_col=0).drop(columns="SA2").rename(columns=lambda c: c[:4])
    rows = wide.melt("SA2_", var_name="year", value_name="count").rename(columns={"SA2_": "region"})
    keys = "[frame]\nfirst_year = 1991\nlast_year = 2016\nstep = 1\nopen_age = 0"
    keys += SCENARIO.format(starts=[2001, 2006], years=10)
    found = built(keys, {"population": rows.to_csv(index=False)}, "forecasts")
    scores = found.tables["backtest_scores"].query("age == 'all' and (year - start) % 5 == 0")
    for figure in ("median_percent_error", "within_80"):
        print(
            figure,
            scores.pivot_table(figure, ["start", "year"], "method").round(2).to_string(),
            sep="\n",
        )


def speed(count: str) -> None:
    """From ten years of accounts in memory to the written table."""
    regions = int(count)
    past = _generated(regions)
    frame = Frame(first_year=2010, last_year=2020, step=1, open_age=100)
    axes = Axes(frame, "movement", ("female", "male"), [f"R{n}" for n in range(regions)])
    started = time.process_time()
    forecast = Forecast(
        past,
        sparse.csr_array((past.births[0].size, regions)),
        (True, True),
        lambda base: Calibration(base, False, 10, cohorts=Groups.of_cohorts(1, 100)).assumptions(),
    )
    stock = first = aged(past.changes.closing[-1])
    periods = []
    for number in range(30):
        periods.append(project_period(forecast.assumptions(number, stock), stock))
        stock = aged(periods[-1].changes.closing)
    with TemporaryDirectory() as out, writing(Path(out), PROJECTION_INTERVALS, axes) as table:
        paths = simulate_paths(first, periods, Uncertainty.of(forecast), 1000, 0)
        for year, stocks in enumerate(paths, 2021):
            add_intervals(table, "speed", year, stocks)
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{regions} regions: {time.process_time() - started:.1f} CPU s, {gigabytes:.2f} GB")


def _generated(regions: int) -> Past:
    rng = np.random.default_rng(0)
    age = np.arange(102.0)[:, None]
    start = 1000 * schedules.survivors(age) * np.ones((10, 2, 1, regions))
    deaths = 1.0 * rng.poisson(start * schedules.mortality(age) / 2)
    leaving, coming, going = 1.0 * rng.poisson(start * schedules.mobility(age), (3, *start.shape))
    arriving = np.roll(leaving, 1, axis=3)
    closing = np.maximum(start - deaths + arriving - leaving + coming - going, 0)
    births = 1000 * schedules.fertility(age) / schedules.fertility(age).sum() + 0 * start
    changes = Changes(start, deaths, arriving, leaving, coming, going, closing)
    return Past(changes, births, 0 * start, np.arange(9.5, 0, -1), 1, True)


if __name__ == "__main__":
    {"study": study, "totals": totals, "speed": speed}[sys.argv[1]](*sys.argv[2:])
