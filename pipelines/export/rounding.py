"""Whole persons. Accounts, components and population are rounded as one, so they agree."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from popaccounts.assets.edition.edition import Edition
from popaccounts.assets.storage.replacing import replacing
from popaccounts.data_contracts.axes.positions import Positions
from popaccounts.data_contracts.errors import CheckError, InputError
from popaccounts.data_contracts.tables import PUBLISHED
from popaccounts.data_contracts.tables.dating import end_years
from popaccounts.engine.arrays import Floats, Mask
from popaccounts.engine.disclosure.equations import Indices
from popaccounts.engine.disclosure.rounding import DUST, RoundingError, round_in_order
from popaccounts.pipelines.export.groups import group_totals
from popaccounts.pipelines.export.identities import numbered
from popaccounts.pipelines.export.rounding_system import Figures, round_together

_TOGETHER = ("accounts", "components", "population")


class WholePersons(Edition):
    """An edition whose files are rounded copies, so that totals for groups add up rounded cells."""

    def __init__(self, exact: Edition) -> None:
        self.out = exact.out
        self.manifest = exact.manifest
        self._exact = exact
        self._folder = TemporaryDirectory(prefix="popaccounts-")
        self.strays = 0  # sums that had to move by 1 or more

    def file(self, name: str) -> Path:
        self._exact.file(name)
        file = Path(self._folder.name) / f"{name}.parquet"
        if not file.exists():
            with replacing(file) as aside:
                if name == "accounts":
                    self._write_accounts(aside)
                else:
                    pq.write_table(self._rounded(name), aside)
        return file

    def in_whole_numbers(self, name: str, groups: bool = False) -> pa.Table:
        table = group_totals(self, name) if groups else self.read(name)
        whole = [c.with_type(pa.int64()) if c.type == pa.float64() else c for c in table.schema]
        return table.cast(pa.schema(whole))

    def _write_accounts(self, file: Path) -> None:
        """A part at a time, since a nation's has tens of millions of rows."""
        counts = self._together["accounts"]["balanced"]
        exact = pq.ParquetFile(self._exact.file("accounts"))
        schema = pa.schema([column for column in exact.schema_arrow if column.name != "estimate"])
        with pq.ParquetWriter(file, schema) as writer:
            for rows in exact.iter_batches(columns=schema.names):
                own, counts = np.split(counts, [len(rows)])
                writer.write_table(_replaced(pa.table(rows), {"balanced": own}))

    def _rounded(self, name: str) -> pa.Table:
        additive = [table.name for table in PUBLISHED.values() if table.additive]
        if name not in additive:
            remedy = f"Only these can be: {', '.join(additive)}."
            raise InputError(f"{name} cannot be rounded or suppressed", remedy)
        table = self._exact.read(name)
        if name == "components":
            residual = np.rint(table["residual"].to_numpy())
            return _replaced(table, self._together[name] | {"residual": residual})
        counts = table["count"].to_numpy()
        if name == "projection":
            return _replaced(table, {"count": self._projected(table)})
        if "components" in self.tables and np.abs(counts - np.rint(counts)).max() > DUST:
            return _replaced(table, self._together[name])
        return _replaced(table, {"count": round_in_order(counts, table["year"].to_numpy())})

    def _projected(self, table: pa.Table) -> Floats:
        """A projection that starts from a published stock starts from the rounded one."""
        rows = Positions(table, self.axes)
        counts = table["count"].to_numpy()
        scenario = table["scenario"].combine_chunks().dictionary_encode().indices.to_numpy()
        rounded = round_in_order(counts, numbered(scenario, table["year"].to_numpy()))
        if "population" in self.tables:
            stocks = Positions(self._exact.read("population"), self.axes)
            row = _rows_of(stocks.cell(stocks.region()), rows.cell(rows.region()))
            same = (row >= 0) & (np.abs(stocks.table["count"].to_numpy()[row] - counts) < DUST)
            rounded[same] = self.read("population")["count"].to_numpy()[row[same]]
        return rounded

    @cached_property
    def _together(self) -> Figures:
        accounts = self._exact.file("accounts")
        # Taking rows from a table in many chunks would join the chunks each time.
        components = Positions(self._exact.read("components").combine_chunks(), self.axes)
        population = Positions(self._exact.read("population").combine_chunks(), self.axes)
        try:
            figures, self.strays = round_together(accounts, components, population, self._frozen())
        except RoundingError:
            raise CheckError("The tables do not add up, so they cannot be rounded.") from None
        return figures

    def _frozen(self) -> Figures:
        """A frozen figure is rounded as in its release, or a new year could move it by 1.
        All others are NaN."""
        if self._exact.frozen is None:
            return {}
        release = WholePersons(self._exact.frozen)

        def is_frozen(name: str, rows: pa.Table) -> Mask:
            ends = end_years(PUBLISHED[name], rows, self.axes.frame.step)
            return np.asarray(ends <= self.manifest["freeze"]["through"])

        figures: Figures = {}
        for name in _TOGETHER:
            file = pq.ParquetFile(release.file(name))
            columns = [c for c in PUBLISHED[name].figures if c in file.schema_arrow.names]
            whole = file.read(["year", *columns])
            whole = whole.filter(is_frozen(name, whole))
            own = is_frozen(name, pq.read_table(self._exact.file(name), columns=["year"]))
            figures[name] = {column: np.full(len(own), np.nan) for column in columns}
            for column, values in figures[name].items():
                values[own] = whole[column].to_numpy()
        return figures


def _rows_of(cells: Indices, wanted: Indices) -> Indices:
    """Where each wanted cell is among `cells`, or -1."""
    return pc.index_in(wanted, pa.array(cells)).fill_null(-1).to_numpy().astype(np.int64)


def _replaced(table: pa.Table, columns: Mapping[str, Floats]) -> pa.Table:
    """Empty cells stay empty."""
    for name, values in columns.items():
        column = pa.array(values + 0.0, mask=table[name].is_null().to_numpy())
        table = table.set_column(table.column_names.index(name), name, column)
    return table
