"""A study with one date and no accounts: its `population`, and the life table of its rates."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from popaccounts.assets.assumptions.files import file_hashes, is_period_rates, refuse_bad_life_table
from popaccounts.assets.core.stage import Built, Stage, Workspace
from popaccounts.assets.harmonise.assets import cohort_inputs
from popaccounts.assets.projection.scenario import Projection, stock_columns
from popaccounts.assets.rates.life_tables.gaps import life_table_gaps
from popaccounts.assets.rates.life_tables.mortality import share_of_boys
from popaccounts.assets.rates.life_tables.writing import FOLLOW, Origins, Pages
from popaccounts.assets.storage.writer import writing
from popaccounts.assets.tables.gaps import population_gaps
from popaccounts.data_contracts.axes.axes import Axes
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.study.file import STUDY_FILE
from popaccounts.data_contracts.study.model import Study
from popaccounts.data_contracts.suites import identities
from popaccounts.data_contracts.tables.accounts import POPULATION
from popaccounts.data_contracts.tables.rates import LIFE_TABLE
from popaccounts.engine.arrays import Floats
from popaccounts.engine.projection.rogers import period_rates
from popaccounts.engine.rates import decrements, life_table
from popaccounts.engine.rates.life_table_moves import Moves


def base_population(sources: Sequence[Stage]) -> Stage:
    """The stocks are harmonised as those that open a period with no events."""
    inputs = cohort_inputs(sources)

    def build(workspace: Workspace, part: str, folder: Path) -> Built:
        frame = workspace.frame.model_copy(update={"last_year": workspace.frame.year(1)})
        study = workspace.study.model_copy(update={"frame": frame})
        with workspace.store.aside() as scratch:
            built = inputs.build(Workspace(study, workspace.out, workspace.sexes), part, scratch)
            counted = pd.read_parquet(scratch / "stocks.parquet").query("date == 0")
            (scratch / "special.parquet").rename(folder / "special.parquet")
        counted.to_parquet(folder / "stocks.parquet")
        places = built.facts["regions"], built.facts["attributes"]
        axes = Axes.of_study(workspace.study, workspace.sexes, *places)
        _write_population(folder, axes, counted)
        facts = {name: built.facts[name] for name in ("regions", "attributes", "files")}
        notes = [note for note in built.notes if note.source]
        return Built(facts, {"regions": len(axes.regions)}, notes)

    return Stage(
        name=POPULATION.name,
        group="tables",
        description="The stock by region, sex and age that the projections start from.",
        upstream=sources,
        build=build,
        suite=identities.POPULATION,
        gaps=lambda workspace, database, _parts: population_gaps(
            database, workspace.file(POPULATION.name, "stocks")
        ),
        applies=lambda *_: {"controls_met": False},
        settings=inputs.settings,
        published=True,
    )


def _write_population(folder: Path, axes: Axes, counted: pd.DataFrame) -> None:
    frame = axes.frame
    if counted.empty:
        remedy = "Check first_year in [frame], and year_offset."
        raise InputError(f"no stock is dated {frame.first_year}", remedy, STUDY_FILE)
    stock = np.zeros((len(axes.sexes), len(axes.ages), len(axes.regions)))
    sex = axes.sex_slot(counted["sex"].map(axes.sex_code).to_numpy(int))
    age = counted["age"].clip(upper=frame.open_group)
    np.add.at(stock, (sex, age, counted["region"]), counted["count"])
    with writing(folder, POPULATION, axes) as table:
        table.add(stock_columns(axes, frame.first_year, stock))


def supplied_life_table(study: Study, population: Stage) -> list[Stage]:
    """A stage, if the first scenario is given as rates by age at the event."""
    if not study.frame.open_age or not is_period_rates(study.scenarios[0]):
        return []

    def settings(workspace: Workspace, _part: str) -> object:
        study = workspace.study
        sections = study.scenarios[0], study.life_table, study.regions
        return [[s.model_dump() for s in sections], file_hashes(study, study.scenarios[0].sources)]

    stage = Stage(
        name=LIFE_TABLE.name,
        group="rates",
        description="The life tables of the first scenario's rates in its first period.",
        upstream=[population],
        build=_build_life_table,
        suite=identities.LIFE_TABLE,
        gaps=lambda _workspace, database, _parts: life_table_gaps(database),
        settings=settings,
        published=True,
    )
    return [stage]


def _build_life_table(workspace: Workspace, _part: str, folder: Path) -> Built:
    frame = workspace.frame
    axes = workspace.axes
    refuse_bad_life_table(workspace.study, axes)
    projection = Projection(workspace, workspace.study.scenarios[0], by_age=True)
    assumed = projection.assumer.in_period(frame.first_year, projection.stock)
    origins = Origins.of(axes, workspace.study.life_table.origins)
    with writing(folder, LIFE_TABLE, axes) as table:
        for basis, sex in product((*FOLLOW, "single"), range(len(axes.sexes))):
            own = slice(sex, sex + 1)
            pages = Pages(table, axes, np.array([frame.first_year]), np.array([sex]))
            people = projection.stock[own]
            (deaths, migration) = period_rates(assumed, own, frame.step)
            boys = share_of_boys(axes)[own]
            if basis == "single":
                single = life_table.single(_decrements(workspace.study, deaths, boys))
                pages.single("rates", axes.regions, single)
            elif origins.names:
                if workspace.study.life_table.outside:
                    national = np.average(deaths, axis=2, weights=people + 1e-9, keepdims=True)
                    deaths = np.concatenate([deaths, national], axis=2)
                    migration = replace(
                        migration, abroad=assumed.emigration.rate[own, 1:] / frame.step
                    )
                chain = _chain(workspace.study, deaths, boys, migration.by_age())
                columns = FOLLOW[basis](chain, origins.starts(people, deaths.shape[2]))
                pages.multiregional("rates", basis, origins, columns)
    return Built(figures={"rows": table.rows})


def _decrements(study: Study, deaths: Floats, boys: Floats) -> decrements.Decrements:
    """Supplied rates are a life table's own, so Rogers' formulas are the default."""
    frame = study.frame
    if study.life_table.formulas != "graduated":
        return decrements.linear(deaths, frame.step)
    starts = np.arange(0, frame.open_age + 1, frame.step)
    return decrements.graduated(deaths, starts, np.zeros(deaths.shape), boys)


def _chain(
    study: Study, deaths: Floats, boys: Floats, moves: list[Moves]
) -> list[life_table.Interval]:
    if study.life_table.formulas != "graduated":
        return life_table.from_rates(deaths, moves, study.frame.step)
    return life_table.from_decrements(_decrements(study, deaths, boys), moves, study.frame.step)
