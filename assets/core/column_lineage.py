"""Which upstream columns each column comes from, for Dagster's metadata."""

from popaccounts.assets.core.stage import Stage
from popaccounts.data_contracts.tables.table import Column, Origin


def columns_of(stage: Stage) -> dict[str, Column]:
    """The columns of all a stage's tables."""
    return {column.name: column for table in stage.suite.tables for column in table.columns}


def column_lineage(stage: Stage) -> dict[str, Origin]:
    upstream = {up.name: columns_of(up) for up in stage.upstream}
    # Sources stand side by side. Otherwise the last has taken in the ones before it.
    side_by_side = not any(up.upstream for up in stage.upstream)
    lineage = {}
    for name, column in columns_of(stage).items():
        declared = tuple(origin for origin in dict.fromkeys(column.origin) if origin[0] in upstream)
        namesakes = tuple((asset, name) for asset, own in upstream.items() if name in own)
        lineage[name] = declared or (namesakes if side_by_side else namesakes[-1:])
    return {name: origin for name, origin in lineage.items() if origin}
