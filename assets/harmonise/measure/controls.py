"""Scaling sources to the coarser totals that a study marks `control`."""

import numpy as np
import pandas as pd

from popaccounts.assets.harmonise import cells
from popaccounts.assets.harmonise.measure.coverage import measurements
from popaccounts.assets.harmonise.measure.states import as_coarse_as
from popaccounts.assets.harmonise.rows import Rows
from popaccounts.assets.storage.database import sql_file
from popaccounts.data_contracts.series import NET_OF
from popaccounts.engine.solver import margins
from popaccounts.engine.solver.margins import Margin

_INTERNAL = ("migration", *NET_OF["net_migration"])


def set_aside_stock_controls(rows: Rows) -> list[int]:
    """Those of dates that no stock counts wait for the flows, in the table `stock_controls`.
    Returns their dates."""
    controls = rows.numbers(control=True, series="population")
    if not controls:
        return []
    stocks = f"series = 'population' AND {rows.among(measurements(rows))}"
    waiting = f"{rows.among(controls)} AND year NOT IN (SELECT year FROM rows WHERE {stocks})"
    if rows.study.balancing.method == "weighted":
        remedy = 'Remove method = "weighted", or give this source an error in place of control.'
        rows.refuse(waiting, "weighted balancing cannot hold stocks that no source counts", remedy)
    through = rows.study.freeze.through if rows.study.freeze else None
    if through is not None:  # that date has the release's stock
        rows.leave_out(f"{waiting} AND year = {through:d}", "control", None)
    rows.db.run(f"CREATE TABLE stock_controls AS FROM rows WHERE {waiting}")
    rows.leave_out(waiting, "control", None)
    query = "SELECT DISTINCT period_of(year) FROM stock_controls ORDER BY 1"
    return [date for (date,) in rows.db.records(query)]


def scale_to_controls(rows: Rows) -> None:
    """Controls of flows between regions wait for the pairs to be fitted, if margins are counted."""
    if not rows.numbers(control=True):
        return
    controls = rows.among(rows.numbers(control=True))
    counted = rows.among(measurements(rows))
    fitted = f"year IN (SELECT year FROM rows WHERE {counted} AND series IN {_INTERNAL[1:]})"
    now = f"{controls} AND NOT (series = 'migration' AND {fitted})"
    families: dict[str, list[tuple[int, str]]] = {}
    query = f"SELECT DISTINCT source, series FROM rows WHERE {now} ORDER BY ALL"
    for source, series in rows.db.records(query):
        families.setdefault("migration" if series in _INTERNAL else series, []).append(
            (source, series)
        )
    for family, members in families.items():
        names = _INTERNAL if family == "migration" else (family, family)
        _scale(rows, f"{counted} AND series IN {names}", members, now)
    rows.leave_out(now, "control", None)


def _scale(rows: Rows, family: str, controls: list[tuple[int, str]], now: str) -> None:
    query = f"SELECT id, count FROM placed WHERE {family} AND count <> 0 ORDER BY source, cell"
    seed = rows.db.frame(f"{query}, {', '.join(cells.CELL_COLUMNS)}, count")
    position = pd.Index(seed["id"])
    fitted = [_margin(rows, family, source, series, position, now) for source, series in controls]
    names = " and ".join(sorted({f'"{rows.sources[source].name}"' for source, _ in controls}))
    try:
        signed = rows.sources[controls[0][0]].is_net
        result = margins.balance(seed["count"].to_numpy(), fitted, signed)
    except margins.MarginError as error:
        raise rows.error(controls[0][0], None, str(error), "Correct one of them.") from None
    if not result.converged:
        problem = f"the counts cannot be scaled to meet {', '.join(result.unmet[:3])}"
        raise rows.error(
            controls[0][0], None, problem, f"Check that {names} agree with the counts."
        )
    shares = pd.DataFrame({"id": seed["id"], "share": result.cells / seed["count"]})
    rows.scale(shares[shares["share"] != 1], "control", f"scaled to the totals of {names}")


def _margin(rows: Rows, family: str, source: int, series: str, ids: pd.Index, now: str) -> Margin:
    if part := rows.sources[source].part:
        family = f"{family} AND {rows.among(rows.numbers(part=part))}"
    controlled = f"{family} AND series = '{series}'"
    if series in _INTERNAL[1:] and not rows.any(controlled):
        controlled = f"{family} AND series = 'migration'"
    rows.db.run(
        sql_file(__file__, "control_cells", cell=", ".join(cells.CELL_COLUMNS), now=now),
        source=source,
        series=series,
    )
    labels = f"(FROM control_cells UNION ALL BY NAME FROM rows WHERE {controlled})"
    overlap = cells.overlap(rows, labels)
    within = cells.within("a", "b")
    ends = ("origin", "destination")
    coarse = {
        end: as_coarse_as(rows, source, end) if rows.frame.attributes else end for end in ends
    }
    sql = sql_file(
        __file__, "control_members", controlled=controlled, overlap=overlap, within=within, **coarse
    )
    rows.db.run(sql)
    if found := rows.db.first("SELECT cell FROM members WHERE NOT nested ORDER BY 1 LIMIT 1"):
        remedy = "A control must be as coarse as the counts in every way, and have the same age_at."
        raise rows.error(
            source, found[0], "this total cuts through a cell that it controls", remedy
        )
    query = "SELECT cell, target FROM control_cells ANTI JOIN members USING (position)"
    if found := rows.db.first(f"{query} WHERE target <> 0 ORDER BY 1 LIMIT 1"):
        problem = f"this total is {found[1]:,.10g}, but no other source counts anyone within it"
        raise rows.error(source, found[0], problem, "Add the finer counts, or drop this row.")
    members = rows.db.frame("SELECT id, position FROM members")
    index = np.full(len(ids), -1)
    index[ids.get_indexer(members["id"])] = members["position"]
    rows.db.view("control", rows.files[source], numbered=True)
    totals = rows.db.frame(
        "SELECT target, concat('line ', line) AS label FROM control_cells "
        "LEFT JOIN control ON file_row_number = cell ORDER BY position"
    )
    name = f'"{rows.sources[source].name}"'
    return Margin(name, index, totals["target"].to_numpy(), totals["label"].tolist())
