"""A study with one date and no accounts: its `population`, and the life table of its rates."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from popaccounts.assets.database import Database, sql_file
from popaccounts.assets.harmonise.assets import cohort_inputs
from popaccounts.assets.life_tables.writing import FOLLOW, Origins, Pages
from popaccounts.assets.projection.files import file_hashes, is_period_rates, refuse_bad_life_table
from popaccounts.assets.projection.scenario import Projection
from popaccounts.assets.rates.axes import Axes, Labelled, positions, writing
from popaccounts.assets.stage import Built, Stage, Workspace
from popaccounts.data_contracts import identities, tables
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.study import Study
from popaccounts.data_contracts.study_file import STUDY_FILE
from popaccounts.engine import life_table
from popaccounts.engine.projection_rogers import period_rates


def base_population(sources: Sequence[Stage]) -> Stage:
    """The stocks are harmonised as those that open a period with no events."""
    inputs = cohort_inputs(sources)

    def build(workspace: Workspace, part: str, folder: Path) -> Built:
        frame = workspace.frame.model_copy(update={"last_year": workspace.frame.year(1)})
        study = workspace.study.model_copy(update={"frame": frame})
        with workspace.store.aside() as scratch:
            built = inputs.build(Workspace(study, workspace.out, workspace.sexes), part, scratch)
            counted = pd.read_parquet(scratch / "stocks.parquet").query("date == 0")
        counted.to_parquet(folder / "stocks.parquet")
        axes = Axes(workspace.study, workspace.sexes, built.facts["regions"])
        _write_population(folder, axes, counted)
        facts = {name: built.facts[name] for name in ("regions", "files")}
        notes = [note for note in built.notes if note.source]
        return Built(facts, {"regions": len(axes.regions)}, notes)

    def evidence(workspace: Workspace, database: Database) -> str:
        Axes.of(workspace).describe(database)
        database.view("stocks", workspace.file("population", "stocks"))
        return sql_file("projection/base_evidence")

    description = "The stock by region, sex and age that the projections start from."
    checked = identities.BASE_POPULATION, evidence, inputs.settings
    return Stage("population", "tables", description, sources, build, *checked, published=True)


def _write_population(folder: Path, axes: Axes, counted: pd.DataFrame) -> None:
    frame = axes.study.frame
    if counted.empty:
        remedy = "Check first_year in [frame], and year_offset."
        raise InputError(f"no stock is dated {frame.first_year}", remedy, STUDY_FILE)
    count = np.zeros((len(axes.regions), len(axes.sexes), len(axes.ages)))
    sexes, ages = counted["sex"].map(axes.sexes.index), counted["age"].clip(upper=frame.open_group)
    np.add.at(count, (counted["region"], sexes.astype(int), ages), counted["count"])
    region, sex, age = positions(count.shape)
    with writing(folder, tables.POPULATION) as table:
        table.add(
            {
                "year": frame.first_year,
                "region": Labelled(axes.regions, region),
                "sex": Labelled(axes.sexes, sex),
                "age": Labelled(axes.ages, age),
                "count": count,
            }
        )


def supplied_life_table(study: Study, population: Stage) -> list[Stage]:
    """A stage, if the first scenario is given as rates by age at the event."""
    if not study.frame.open_age or not is_period_rates(study.scenarios[0]):
        return []

    def settings(workspace: Workspace) -> object:
        study = workspace.study
        sections = study.scenarios[0], study.life_table, study.regions
        return [[s.model_dump() for s in sections], file_hashes(study, study.scenarios[0].sources)]

    def evidence(workspace: Workspace, database: Database) -> str:
        Axes.of(workspace).describe(database)
        return sql_file("life_tables/evidence")

    description = "The life tables of the first scenario's rates in its first period."
    built = _build_life_table, identities.LIFE_TABLE, evidence, settings
    return [Stage("life_table", "rates", description, [population], *built, published=True)]


def _build_life_table(workspace: Workspace, _part: str, folder: Path) -> Built:
    frame, axes = workspace.frame, Axes.of(workspace)
    refuse_bad_life_table(workspace.study, axes.regions)
    projection = Projection(workspace, workspace.study.scenarios[0], by_age=True)
    assumed, origins = projection.assumer.in_period(frame.first_year), Origins.of(axes)
    with writing(folder, tables.LIFE_TABLE) as table:
        for basis, sex in product((*FOLLOW, "single"), range(len(axes.sexes))):
            own = slice(sex, sex + 1)
            pages = Pages(table, axes, np.array([frame.first_year]), np.array([sex]))
            people, (deaths, migration) = (
                projection.stock[own],
                period_rates(assumed, own, frame.step),
            )
            if basis == "single":
                pages.single(
                    "rates", axes.regions, life_table.single_from_rates(deaths, frame.step)
                )
            elif origins.names:
                if workspace.study.life_table.outside:
                    national = np.average(deaths, axis=2, weights=people + 1e-9, keepdims=True)
                    deaths = np.concatenate([deaths, national], axis=2)
                    migration = replace(
                        migration, abroad=assumed.emigration.rate[own, 1:] / frame.step
                    )
                chain = life_table.from_rates(deaths, migration.by_age(), frame.step)
                columns = FOLLOW[basis](chain, origins.starts(people, deaths.shape[2]))
                pages.multiregional("rates", basis, origins, columns)
    return Built(figures={"rows": table.rows})
