"""Telling the user which source line makes an account impossible."""

import numpy as np

from popaccounts.assets.core.source_names import asset_names
from popaccounts.assets.core.stage import Workspace
from popaccounts.assets.storage.database import sql_file
from popaccounts.data_contracts.axes.partitions import Partition
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.tables.working import COHORT_INPUTS
from popaccounts.engine.accounts.history import Contradiction


def explain_contradiction(
    workspace: Workspace, partition: Partition, found: Contradiction
) -> InputError:
    events = found.events
    account = found.account
    region = found.region
    frame = workspace.frame
    year = frame.year(events.period)
    sex = "" if partition.sex == "all" else f", {partition.sex}"
    cell = f"{workspace.axes.regions[region]}{sex}, age {workspace.axes.age_label(events.age)}"
    left = account.migrants.departures()[region]
    left += np.broadcast_to(events.lost, account.start.shape)[region]
    arrived = account.migrants.arrivals()[region]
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
            sql_file(__file__, "largest_exit"),
            period=events.period,
            sex=workspace.axes.sex_code(partition.sex),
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
