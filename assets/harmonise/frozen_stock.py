"""Under a freeze, the later periods open with the release's own stock."""

import numpy as np
import pandas as pd
import pyarrow.compute as pc
import pyarrow.parquet as pq

from popaccounts.assets.edition.edition import Edition
from popaccounts.assets.freeze.release import misfit
from popaccounts.assets.harmonise.rows import NO_DESTINATION, Rows
from popaccounts.assets.storage.database import sql_file
from popaccounts.assets.storage.hashes import file_digest
from popaccounts.data_contracts.axes.positions import Positions
from popaccounts.data_contracts.labels.words import OPEN


def is_frozen_stock(rows: Rows) -> str:
    freeze = rows.study.freeze
    return f"(series = 'population' AND year = {freeze.through:d})" if freeze else "false"


def take_frozen_stock(rows: Rows, release: Edition | None) -> None:
    """It replaces that date's count, if there is one, and is in the frame's own age groups."""
    freeze = rows.study.freeze
    if release is None or freeze is None:
        return
    if odd := sorted(set(release.axes.regions) ^ set(rows.regions)):
        problem = f'and this study do not both have the region "{odd[0]}"'
        raise misfit(rows.study, problem, "Keep its regions")
    stock = pq.read_table(release.file("population"), filters=pc.field("year") == freeze.through)
    at = Positions(stock, rows.axes)
    frame = rows.frame
    cells = {
        "sex": at.sex,
        "origin": at.region(),
        "age_from": at.age * frame.step,
        "age_to": np.where(at.age == frame.open_group, OPEN, (at.age + 1) * frame.step),
        "count": stock["count"].to_numpy(),
    }
    rows.db.register("frozen_stock", pd.DataFrame(cells))
    source = rows.numbers(series="population", is_measurement=True)[0]
    people = rows.db.value("SELECT total(count) FROM frozen_stock")
    rows.leave_out(is_frozen_stock(rows), "freeze", None)
    with rows.entry("freeze") as declared:
        sql = sql_file(__file__, "frozen_stock")
        rows.table.insert_from(sql, source=source, year=freeze.through, nowhere=NO_DESTINATION)
        declared[source] = people
    detail = f'the stock of {freeze.through} is that of the release "{freeze.release}"'
    rows.note("info", source, "freeze", people, detail)
    lookup = rows.study.regions.lookup
    if (
        lookup
        and file_digest(rows.study.folder / lookup) not in release.manifest["settings"].values()
    ):
        detail = (
            f"{lookup} is not the frozen release's, so the frozen years keep their old boundaries. "
            "Anyone whom the change moves is in the next residual, until the rebasing"
        )
        rows.note("warning", None, "freeze", None, detail)
