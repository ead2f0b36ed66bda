"""Reading the tables that a run published. It needs neither the study nor Dagster."""

import json
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from popaccounts.assets.database import Database, sql_file
from popaccounts.assets.store import file_digest
from popaccounts.data_contracts.errors import CheckError, InputError, did_you_mean
from popaccounts.data_contracts.tables import FORMAT_VERSION

MANIFEST, EDITIONS, REPORT = "manifest.json", "tables", "report.html"
_BY_GROUP = ("components", "population", "projection")


class Edition:
    def __init__(self, out: Path) -> None:
        self.out = out
        try:
            self.manifest: dict[str, Any] = json.loads((out / MANIFEST).read_bytes())
            version = int(self.manifest["format_version"])
        except OSError:
            remedy = "Run the study first, or name its output folder with --out."
            raise InputError("there are no results here", remedy, str(out)) from None
        except (ValueError, KeyError, TypeError):
            raise InputError("is damaged", "Run the study again.", str(out / MANIFEST)) from None
        if version > FORMAT_VERSION:
            problem = f"is in format {version}, and this version reads up to {FORMAT_VERSION}"
            raise InputError(problem, "Upgrade popaccounts.", str(out / MANIFEST))

    @property
    def folder(self) -> Path:
        """The edition's own folder. An output folder only points to it."""
        return self.out / str(self.manifest.get("folder", ""))

    @property
    def tables(self) -> list[str]:
        return list(self.manifest["tables"])

    def file(self, name: str) -> Path:
        """A table's file, once it is found to be the one that was checked."""
        if name not in self.tables:
            remedy = f"{did_you_mean(name, self.tables)}The tables are {', '.join(self.tables)}."
            raise InputError(f'there is no table "{name}"', remedy)
        return self._intact(self.manifest["tables"][name])

    def lineage(self, name: str) -> Path:
        """A source's accepted rows, by its asset's name, or the pieces that they became."""
        return self._intact(self.manifest["lineage"][name])

    def check_files(self) -> None:
        for kind in ("tables", "lineage"):
            for entry in self.manifest[kind].values():
                self._intact(entry)

    def _intact(self, entry: dict[str, Any]) -> Path:
        file: Path = self.out / entry["file"]
        if not file.is_file() or file_digest(file) != entry["sha256"]:
            raise CheckError(f"{file} is missing or has changed since it was published.")
        return file

    def read(self, name: str, groups: bool = False) -> pa.Table:
        file = self.file(name)
        return self._by_group(name, file) if groups else pq.ParquetFile(file).read()

    def _by_group(self, name: str, file: Path) -> pa.Table:
        if name not in _BY_GROUP:
            raise InputError(
                f"{name} has no totals for groups", f"Ask for {' or '.join(_BY_GROUP)}."
            )
        members = [
            (g, region) for g, regions in self.manifest["groups"].items() for region in regions
        ]
        if not members:
            raise InputError(
                "the study has no groups of regions", "List them under [regions.groups]."
            )
        with Database() as database:
            database.register("members", pd.DataFrame(members, columns=["group_name", "region"]))
            database.view("published", file, numbered=True)
            if name == "components":
                database.view("accounts", self.file("accounts"))
                return database.connection.sql(
                    sql_file("publish/group_components")
                ).to_arrow_table()
            scenario = "scenario," if name == "projection" else ""
            return database.connection.sql(
                sql_file("publish/group_population", scenario=scenario)
            ).to_arrow_table()
