"""Telling the user which source line makes an account impossible."""

from popaccounts.assets.database import sql_file
from popaccounts.assets.layout import COHORT_INPUTS, SEXES, Layout
from popaccounts.assets.partitions import Partition, age_label
from popaccounts.assets.sources.assets import asset_names
from popaccounts.assets.stage import Workspace
from popaccounts.data_contracts.errors import InputError
from popaccounts.engine.history import Contradiction


def explain_contradiction(
    workspace: Workspace, partition: Partition, found: Contradiction
) -> InputError:
    events, account, region, frame = found.events, found.account, found.region, workspace.frame
    year, sex = frame.year(events.period), "" if partition.sex == "all" else f", {partition.sex}"
    cell = f"{Layout.of(workspace).regions[region]}{sex}, age {age_label(frame, events.age)}"
    left, arrived = account.migrants.departures()[region], account.migrants.arrivals()[region]
    problem = (
        f"in {cell}, {year}-{year + frame.step}, {left:,.0f} left and "
        f"{account.deaths[region]:,.0f} died, out of {account.start[region]:,.0f} at the start and "
        f"{arrived:,.0f} who arrived. That is {account.shortfall[region]:,.0f} "
        f"more than can have been there, and the limit for this cell is {found.limit:,.0f}"
    )
    remedy = (
        "This row is the largest of those exits: correct it or the stock, or raise shortfall_limit "
        "in [accounts] to record the excess as unattributed."
    )
    with workspace.database() as database:
        for table in ("lineage", "fitted_from"):
            database.view(table, workspace.file(COHORT_INPUTS, table))
        source, row = database.records(
            sql_file("accounts/largest_exit"),
            period=events.period,
            sex=SEXES.index(partition.sex),
            age=events.age if frame.open_group else None,
            mother_age=events.mother_age,
            region=region,
            year=year,
            step=frame.step,
        )[0]
        database.view(
            "read", workspace.file(asset_names(workspace.study)[source], "rows"), numbered=True
        )
        query = "SELECT file, line FROM read WHERE file_row_number = $row"
        file, line = database.records(query, row=row or 0)[0]
    return InputError(problem, remedy, file, None if row is None else line)
