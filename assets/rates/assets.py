"""`rates`: the rates, probabilities and life tables of every period of the accounts."""

from collections.abc import Sequence
from pathlib import Path

from popaccounts.assets.assumptions.files import file_hashes, refuse_bad_life_table
from popaccounts.assets.core.stage import Built, Stage, Workspace, gap_queries
from popaccounts.assets.rates.accounts import AccountArrays
from popaccounts.assets.rates.exposure import exposed
from popaccounts.assets.rates.indicators import write_indicators
from popaccounts.assets.rates.life_tables.from_accounts import LifeTables
from popaccounts.assets.rates.life_tables.gaps import life_table_gaps
from popaccounts.assets.rates.life_tables.inputs import LifeTableInputs
from popaccounts.assets.rates.life_tables.mortality import AreaMortality
from popaccounts.assets.rates.tables import (
    write_mortality_measures,
    write_rates,
    write_total_fertility,
)
from popaccounts.assets.storage.database import Database
from popaccounts.data_contracts.axes.groups import resolve_groups
from popaccounts.data_contracts.series import NET_OF, REGIONAL_FLOWS
from popaccounts.data_contracts.suites import identities


def rates(upstream: Sequence[Stage]) -> Stage:
    return Stage(
        name="rates",
        group="rates",
        description="Occurrence-exposure rates by period, sex, age and region, and the life tables "
        "that they give.",
        upstream=upstream,
        build=_build,
        suite=identities.RATES,
        gaps=_gaps,
        settings=_settings,
        published=True,
    )


def _settings(workspace: Workspace, _part: str) -> object:
    study = workspace.study
    sections = [section.model_dump() for section in (study.rates, study.life_table, study.regions)]
    intervals = [(source.interval, source.age_at) for source in study.sources]
    return [sections, intervals, study.kind, file_hashes(study, study.life_table.sources)]


def _build(workspace: Workspace, _part: str, folder: Path) -> Built:
    study = workspace.study
    axes = workspace.axes
    resolve_groups(study, axes.geography)
    refuse_bad_life_table(study, axes)
    with workspace.database() as database:
        accounts = AccountArrays(workspace, database, range(workspace.frame.periods))
        found = exposed(accounts)
        survival = accounts.survival()
        rows = write_rates(folder, accounts, found)
        write_total_fertility(folder, accounts, found)
        write_mortality_measures(folder, accounts, survival)
        mortality = AreaMortality(accounts, found)
        notes = LifeTables(LifeTableInputs(mortality, found, survival)).write(folder)
        notes += write_indicators(folder, mortality, found)
    files = file_hashes(study, study.life_table.sources)
    return Built({"files": files}, {"rows": rows}, [*found.notes, *notes])


def _gaps(workspace: Workspace, database: Database, _parts: Sequence[str]) -> dict[str, str]:
    database.view("components", workspace.file("components", "components"))
    # A net flow has rates only where its gross flows have none.
    flows = ", ".join(
        f"sum({name}) FILTER ({NET_OF[name][0]} IS NULL) AS {name}"
        if name in NET_OF
        else f"sum({name}) AS {name}"
        for name in REGIONAL_FLOWS
    )
    own = gap_queries(__file__, "events_kept", "probabilities", "intervals_hold", flows=flows)
    return own | life_table_gaps(database)
