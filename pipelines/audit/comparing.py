"""Two editions side by side: what was revised, and whether a rebuild gives the same tables."""

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from popaccounts.assets.edition.edition import Edition
from popaccounts.assets.edition.manifest import versions_of
from popaccounts.assets.storage.database import Database, sql_file
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.tables import PUBLISHED
from popaccounts.data_contracts.tables.accounts import COMPONENTS
from popaccounts.pipelines.audit.posteriors import SAMPLED, beyond_monte_carlo_error

_ABOUT_THE_RUN = {table.name for table in PUBLISHED.values() if table.about_the_run}


def revised_components(before: Edition, after: Edition) -> pd.DataFrame:
    ages = [[e.manifest["frame"][key] for key in ("step", "open_age")] for e in (before, after)]
    if ages[0] != ages[1]:
        raise InputError("the two have different age groups", "Compare results of the same frame.")
    with Database() as database:
        for side, edition in (("before", before), ("after", after)):
            if "components" in edition.tables:
                database.view(side, edition.file("components"))
            else:  # a projection with no history
                database.register(side, COMPONENTS.schema.empty_table())
        sql = sql_file(__file__, "revisions", components=", ".join(COMPONENTS.figures))
        return database.frame(sql, order=list(COMPONENTS.figures))


def changed_inputs(before: Edition, after: Edition) -> list[str]:
    """A line for each input file, and for the software, that differs."""
    old = _versions(before)
    new = _versions(after)
    lines = []
    for name in sorted(old | new):
        if old.get(name) != new.get(name):
            hashes = (" + ".join(d[:12] for d in side.get(name, ["absent"])) for side in (old, new))
            lines.append(f"{name}: {' -> '.join(hashes)}")
    layers = {source["name"]: source["layers"] for source in before.manifest["sources"]}
    for source in after.manifest["sources"]:
        earlier = layers.get(source["name"], source["layers"])
        if [layer["scope"] for layer in earlier] != [layer["scope"] for layer in source["layers"]]:
            lines.append(f"{source['name']}: other regions or years of its versions are accepted")
    if before.manifest["software"] != after.manifest["software"]:
        lines.append(f"the software: {before.manifest['version']} -> {after.manifest['version']}")
    return lines


def _versions(edition: Edition) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for files in versions_of(edition.manifest):
        for name, digest in files.items():
            found[name] = list(dict.fromkeys([*found.get(name, []), digest]))
    return found


def is_same_file(name: str, one: Edition, other: Edition) -> bool:
    hashes = [e.manifest["tables"][name]["sha256"] for e in (one, other) if name in e.tables]
    return len(hashes) == 2 and hashes[0] == hashes[1]


def differences(released: Edition, rebuilt: Edition) -> dict[str, str]:
    """A line for each released table that the rebuild does not give. Newer columns are ignored."""
    found = {}
    for name in (table for table in released.tables if table not in _ABOUT_THE_RUN):
        if name not in rebuilt.tables:
            found[name] = f"{name} was not rebuilt"
            continue
        if is_same_file(name, released, rebuilt):
            continue
        if name in SAMPLED:
            if line := beyond_monte_carlo_error(name, released, rebuilt):
                found[name] = line
            continue
        schema = pq.read_schema(released.file(name))
        quoted = {column.name: '"' + column.name.replace('"', '""') + '"' for column in schema}
        numbers = [quoted[c.name] for c in schema if pa.types.is_floating(c.type)]
        keys = [column for column in quoted.values() if column not in numbers]
        with Database() as database:
            for side, edition in (("released", released), ("rebuilt", rebuilt)):
                database.view(f"{side}_file", edition.file(name))
                # A table with no decimals is compared by the rows that it has.
                database.run(f"CREATE VIEW {side} AS SELECT *, 1.0 AS present FROM {side}_file")
            columns = {"keys": ", ".join(keys), "numbers": ", ".join(numbers or ["present"])}
            if worst := database.first(sql_file(__file__, "largest_difference", **columns)):
                found[name] = f"{name} has {worst[1]} at {worst[0]}, and the rebuild {worst[2]}"
    return found


def is_read_alike(released: Edition, rebuilt: Edition) -> bool:
    """Whether each source has the same counts under the same labels."""

    def counts(edition: Edition, asset: str) -> pd.DataFrame:
        rows = pd.read_parquet(edition.lineage(asset))
        rows = rows.drop(columns=["file", "line"]).round(6).astype(str)
        return rows.sort_values(list(rows), ignore_index=True)

    assets = [source["asset"] for source in released.manifest["sources"]]
    return all(counts(released, asset).equals(counts(rebuilt, asset)) for asset in assets)
