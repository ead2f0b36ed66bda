"""Seeded random rounding of a table in whole persons."""

import json

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from popaccounts.assets.storage.database import Database, sql_file
from popaccounts.data_contracts.axes.axes import Axes, codes_of
from popaccounts.data_contracts.axes.positions import Positions
from popaccounts.data_contracts.series import NET_OF
from popaccounts.engine.arrays import Floats
from popaccounts.engine.disclosure.suppression import round_randomly
from popaccounts.pipelines.export.export import measures
from popaccounts.pipelines.export.identities import is_of_gross

_STOCKS = {"count": 0, "opening": 0, "closing": 1}  # periods from the row's year to the stock's


def randomly_rounded(table: pa.Table, axes: Axes, base: int, seed: str, groups: bool) -> pa.Table:
    """A cell's chance comes from the seed and its keys alone. It is then the same in every export,
    and a stock is the same in every table, so that no one can average the noise away."""
    rounded = {}
    for measure in measures(table):
        keys = _keys(table, axes, measure, groups)
        kind = "stock" if measure in _STOCKS else measure
        counts = table[measure].to_numpy().astype(float)
        rounded[measure] = round_randomly(counts, base, _chances(keys, f"{seed}\x1f{kind}"))
    for net, (arrivals, departures) in NET_OF.items():
        if net in rounded:
            difference = rounded[arrivals] - rounded[departures]
            rounded[net] = np.where(is_of_gross(table, net), difference, rounded[net])
    for measure, values in rounded.items():
        column = pa.array(values, from_pandas=True).cast(pa.int64())
        table = table.set_column(table.column_names.index(measure), measure, column)
    return table


def _keys(table: pa.Table, axes: Axes, measure: str, groups: bool) -> pa.Table:
    rows = Positions(table, axes)
    later = _STOCKS.get(measure, 0)
    keys = {
        "year": table["year"].to_numpy() + later * axes.frame.step,
        "sex": table["sex"],
        "age": rows.cohort(later),
    }
    others = ("region", "mother_age", "origin", "destination", "outcome")
    keys |= {key: table[key] for key in others if key in table.column_names}
    if groups:  # a group is its members, so that a group of one gets no second draw
        names = [m[0] if len(m) == 1 else json.dumps(m) for m in axes.groups.values()]
        keys["region"] = pc.take(names, codes_of(table["region"], list(axes.groups)))
    return pa.table(keys)


def _chances(keys: pa.Table, secret: str) -> Floats:
    with Database() as database:
        database.register("keys", keys)
        query = sql_file(__file__, "chances", keys=", ".join(keys.column_names))
        return np.asarray(database.run(query, secret=secret).fetchnumpy()["chance"])
