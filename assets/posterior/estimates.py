"""The harmonised flows as grids of triangles, for the chains to start from."""

import numpy as np
import pandas as pd

from popaccounts.assets.harmonise import rows
from popaccounts.data_contracts.series import NET_OF, OTHER_CHANGES, SERIES
from popaccounts.engine.arrays import Floats, Ints
from popaccounts.engine.bayes.account import GAIN, OTHER, IntegerAccount


def event_ages(
    start: Ints, triangle: pd.Series, open_group: int
) -> tuple[Ints, Ints, Ints, Floats]:
    """Pieces of rows: each one's row, age group, triangle and share. A row that has only its
    cohort is halved between its two triangles."""
    known = triangle.fillna(0).to_numpy(int)
    lower = np.select(
        [start < 0, start >= open_group, known == rows.LOWER, known == rows.UPPER],
        [1, 0, 1, 0],
        0.5,
    )
    is_upper, row = np.nonzero(np.stack([lower > 0, lower < 1]))
    age = np.minimum(start[row] + 1 - is_upper, open_group)
    return row, age, is_upper, np.where(is_upper, 1 - lower[row], lower[row])


def is_known(pools: Ints, pieces: pd.DataFrame) -> pd.Series:
    """Which rows are other changes, or moves from one state to another."""
    origin, destination = (pieces[end].to_numpy(int) for end in ("origin", "destination"))
    inside = (np.minimum(origin, destination) >= 0) & (np.maximum(origin, destination) < len(pools))
    crossing = inside & (pools[origin * inside] != pools[destination * inside])
    moves = pieces["series"].isin([name for name, series in SERIES.items() if series.is_paired])
    return (
        pieces["series"].isin(OTHER_CHANGES) | (pieces["series"] == "change") | (moves & crossing)
    )


def estimates(
    account: IntegerAccount, lineage: pd.DataFrame, first_stock: Floats
) -> dict[str, Floats]:
    """Flows that a period has only in a coarser format are made up in the account's."""
    needed = [s for s in GAIN if s != "migration" or s in account.flows]
    known = lineage[lineage["known"]]
    lineage = lineage[~lineage["known"]]
    grids = {s: _grid(account, s, lineage[lineage["series"] == s]) for s in needed}
    moves = known[known["destination"] >= 0]
    is_loss = (known["series"] == "other_loss") | (known["destination"] >= 0)
    terms = [
        known.assign(count=known["count"].mask(is_loss, -known["count"])),
        moves.assign(origin=moves["destination"]),
    ]
    grids[OTHER] = _grid(account, OTHER, pd.concat(terms))
    for net, (gain, loss) in NET_OF.items():
        if net not in account.flows:
            grids[gain] += np.maximum(grids[net], 0)
            grids[loss] += np.maximum(-grids[net], 0)
    if "migration" in account.flows:
        origin, destination = account.places("migration")
        ins = grids["in_migration"] + 1e-9
        elsewhere = account.within_pools(ins) - ins
        grids["migration"] += (grids["out_migration"] / elsewhere)[..., origin] * ins[
            ..., destination
        ]
    return {"population": first_stock} | {series: grids[series] for series in account.held[1:]}


def among_mothers_regions(account: IntegerAccount, births: Floats, data: pd.DataFrame) -> Floats:
    """Share births that are all with mothers at home, as each region's children are in the data."""
    rows = data[(data["series"] == "births") & (data["origin"] >= 0) & (data["destination"] >= 0)]
    pairs = 1e-9 * np.eye(account.regions)
    np.add.at(pairs, (rows["origin"], rows["destination"]), rows["count"].fillna(0).to_numpy())
    children = births[..., None, :: account.regions + 1]
    return np.asarray((children * pairs / pairs.sum(axis=0)).reshape(births.shape))


def _grid(account: IntegerAccount, series: str, lineage: pd.DataFrame) -> Floats:
    grid = np.zeros(account.shape(series))
    origin = lineage["origin"].to_numpy()
    destination = lineage["destination"].to_numpy()
    place = np.where(origin < account.regions, origin, destination)
    if series == "migration":
        place = account.pair[origin, destination]
    elif series == "births" and account.parent_child:
        place = place * (account.regions + 1)
    start = lineage["mother_age" if series == "births" else "age"].fillna(0).to_numpy(int)
    row, age, triangle, share = event_ages(start, lineage["triangle"], account.ages - 1)
    if grid.shape[3] == 1:
        age = triangle = np.zeros_like(age)
    elif series == "births" and account.mothers:
        age = age - account.mothers.start
    period, sex, count = (lineage[name].to_numpy()[row] for name in ("period", "sex", "count"))
    np.add.at(grid, (period, sex, age, triangle, place[row]), count * share)
    return grid
