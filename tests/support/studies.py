"""Small studies written by the tests, and quick ways through the stages without Dagster."""

import shutil
import textwrap
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import pandas as pd

from popaccounts.assets.core.checking import build_and_check
from popaccounts.assets.core.stage import Workspace
from popaccounts.assets.publish.publishing import publish
from popaccounts.assets.sources.stocks import sexes_of
from popaccounts.data_contracts.study.file import load_study
from popaccounts.data_contracts.tables.working import COHORT_INPUTS
from popaccounts.pipelines import Results
from popaccounts.pipelines.planning.opening import plan_run
from popaccounts.pipelines.planning.stages import stages_of
from popaccounts.pipelines.running.runs import EXAMPLE

PAPERS = Path(__file__).parents[1] / "papers"


def copy_of_britain(folder):
    return Path(shutil.copytree(EXAMPLE, folder / "britain"))


def edit(file, old, new):
    text = file.read_text(encoding="utf-8")
    assert old in text
    file.write_text(text.replace(old, new, 1), encoding="utf-8")


def source(series, rows, **keys):
    """`rows` is CSV text, and each key's value is TOML."""
    return {"series": series, "rows": textwrap.dedent(rows).strip() + "\n", **keys}


def write_study(folder, *sources, years=(2000, 2005), step=5, open_age=10, extra=""):
    lines = ["[frame]", f"first_year = {years[0]}", f"last_year = {years[1]}", f"step = {step}"]
    lines += [f"open_age = {open_age}", extra]
    folder.mkdir(exist_ok=True)
    for number, keys in enumerate(map(dict, sources), 1):
        series = keys.pop("series")
        name = keys.pop("name", series)
        (folder / f"{number}.csv").write_text(keys.pop("rows"), encoding="utf-8")
        lines += [
            "[[source]]",
            f'name = "{name}"',
            f'series = "{series}"',
            f'file = "{number}.csv"',
        ]
        lines += [f"{key} = {value}" for key, value in keys.items()]
    (folder / "study.toml").write_text("\n".join(lines) + "\n", encoding="utf-8")
    return folder


def stock(regions=("A", "B"), years=(2000,), ages=("0-4", "5-9", "10+"), count=1000, **keys):
    rows = [
        f"{year},{region},{age},{count}" for year in years for region in regions for age in ages
    ]
    return source("population", "\n".join(["year,region,age,count", *rows]), **keys)


@contextmanager
def quick_verdicts():
    """Every rule is measured and must hold, but Great Expectations is not asked to say so.

    That is a third of a small study's time. Whole runs, and the tests of the suites, do ask it.
    """

    def validate(request):
        return [(part, rule) for part, rule, tolerances in request["gaps"] if not tolerances <= 1]

    with (
        patch("popaccounts.assets.core.judging.validate", validate),
        patch("popaccounts.data_contracts.suites.rules.MOST_ROWS_READ_WHOLE", 0),
    ):
        yield


@quick_verdicts()
def build(study, out=None, until=None):
    """Build and check the stages in order. Returns the workspace and the stages."""
    workspace = plan_run(load_study(study), out or study / "out")()
    stages = stages_of(workspace.study)
    for stage in stages:
        build_and_check(workspace, stage)
        if stage.name == until:
            break
    return workspace, stages


def without_checks(study, until, **sections):
    """The workspace, for a test that has a truth of its own to hold the figures against."""
    loaded = load_study(study).amended(**sections)
    workspace = Workspace(loaded, study / "out", sexes_of(loaded))
    with patch("popaccounts.assets.core.checking.judge", lambda *a: {part: [] for part in a[2]}):
        for stage in stages_of(loaded):
            build_and_check(workspace, stage)
            if stage.name == until:
                break
    return workspace


def results(study, out=None, report=False):
    """The report takes a second, so only tests that read it ask for it."""
    workspace, stages = build(study, out)
    with nullcontext() if report else patch("popaccounts.assets.publish.publishing._report"):
        publish(workspace, stages)
    return Results(workspace.out)


@dataclass
class Harmonised:
    stocks: pd.DataFrame
    events: pd.DataFrame
    notes: pd.DataFrame

    def total(self, event, **labels):
        rows = self.stocks if event == "stock" else self.events[self.events["event"] == event]
        for column, value in labels.items():
            rows = rows[rows[column] == value]
        return rows["count"].sum()

    def people(self, step, kind="estimate"):
        notes = self.notes[(self.notes["step"] == step) & (self.notes["kind"] == kind)]
        return notes["people"].sum()


def harmonised(study, out=None):
    """The study's `cohort_inputs`, with labels for positions."""
    workspace, _ = build(study, out, until=COHORT_INPUTS)
    frame = workspace.frame
    places = dict(enumerate([*workspace.axes.regions, "outside", "pool"]))
    tables = [pd.read_parquet(workspace.file(COHORT_INPUTS, name)) for name in ("stocks", "events")]
    for table, time in zip(tables, ("date", "period"), strict=True):
        table["year"] = table[time].map(frame.year)
        for column in {"age", "mother_age"} & set(table):
            table[column] = table[column].map(
                lambda age: workspace.axes.age_label(age) if age >= -1 else ""
            )
        for column in {"region", "origin", "destination"} & set(table):
            table[column] = table[column].map(places)
    notes = workspace.store.stamp(COHORT_INPUTS).notes
    return Harmonised(
        *tables, pd.DataFrame(notes, columns=["kind", "source", "step", "people", "detail"])
    )
