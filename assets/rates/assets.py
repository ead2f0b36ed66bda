"""`rates`: the rates, probabilities and life tables of every period of the accounts."""

from collections.abc import Sequence
from pathlib import Path

from popaccounts.assets.database import Database, sql_file
from popaccounts.assets.life_tables.from_accounts import LifeTables
from popaccounts.assets.life_tables.inputs import Inputs
from popaccounts.assets.projection.files import (
    file_hashes,
    refuse_bad_life_table,
)
from popaccounts.assets.publish.groups import resolve_groups
from popaccounts.assets.rates.accounts import Accounts
from popaccounts.assets.rates.axes import Axes
from popaccounts.assets.rates.exposure import exposed
from popaccounts.assets.rates.tables import (
    write_mortality_measures,
    write_rates,
    write_total_fertility,
)
from popaccounts.assets.stage import Built, Stage, Workspace
from popaccounts.data_contracts import identities


def rates(upstream: Sequence[Stage]) -> Stage:
    description = "Occurrence-exposure rates by age and region, and the life tables they give."
    suite = identities.RATES
    return Stage(
        "rates", "rates", description, upstream, _build, suite, _evidence, _settings, published=True
    )


def _settings(workspace: Workspace) -> object:
    study = workspace.study
    sections = [section.model_dump() for section in (study.rates, study.life_table, study.regions)]
    intervals = [source.interval for source in study.sources]
    return [sections, intervals, study.kind, file_hashes(study, study.life_table.sources)]


def _build(workspace: Workspace, _part: str, folder: Path) -> Built:
    study, axes = workspace.study, Axes.of(workspace)
    refuse_bad_life_table(study, axes.regions)
    resolve_groups(study, axes.regions)
    with workspace.database() as database:
        accounts = Accounts(workspace, database, axes, range(workspace.frame.periods))
        found, survival = exposed(accounts), accounts.survival()
        rows = write_rates(folder, accounts, found)
        write_total_fertility(folder, accounts, found)
        write_mortality_measures(folder, accounts, survival)
        notes = LifeTables(Inputs(accounts, found, survival)).write(folder)
    files = file_hashes(study, study.life_table.sources)
    return Built({"files": files}, {"rows": rows}, [*found.notes, *notes])


def _evidence(workspace: Workspace, database: Database) -> str:
    Axes.of(workspace).describe(database)
    database.view("components", workspace.file("components", "components"))
    return f"({sql_file('rates/evidence')}) UNION ALL ({sql_file('life_tables/evidence')})"
