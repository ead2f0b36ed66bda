"""Hiding a table's small counts, and the cells that would give them away."""

from collections.abc import Iterator, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from popaccounts.data_contracts.axes.axes import Axes, codes_of
from popaccounts.data_contracts.axes.positions import Positions
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.labels.words import BORN
from popaccounts.data_contracts.series import NET_OF
from popaccounts.data_contracts.tables.accounts import COMPONENTS
from popaccounts.engine.arrays import Floats, Ints, Mask
from popaccounts.engine.disclosure.suppression import LAST_RESORT, Move, suppress
from popaccounts.pipelines.export.export import SUPPRESSED, measures
from popaccounts.pipelines.export.identities import is_of_gross
from popaccounts.pipelines.export.moves import cohort_moves, net_part

_SIGNED = {*COMPONENTS.figures, *map(net_part, NET_OF)} - set(COMPONENTS.counts)
_MOST_CELLS = 20_000_000


class Suppression:
    """One pattern for whole tables and their groups' totals, whatever part is then exported.

    It assumes that a reader has all these tables, the identities within and between them, and every
    total over regions, groups, sexes and ages but those that are small themselves.
    """

    def __init__(self, tables: Mapping[str, pa.Table], axes: Axes, limit: int) -> None:
        if "accounts" in tables:
            problem = "accounts cannot be suppressed safely: a missing row shows that a flow is 0"
            raise InputError(problem, "Use --random-round, or suppress components.")
        if sum(len(t) * len(measures(_without_residual(t))) for t in tables.values()) > _MOST_CELLS:
            problem = (
                f"{' with '.join(tables)} has over {_MOST_CELLS:,} cells, "
                "too many to protect by suppression"
            )
            raise InputError(problem, "Use --random-round.")
        self.limit = limit
        self.tables = dict[str, TableCells]()
        count = 0
        # In one order, so that the pattern does not depend on how they were named.
        for name in sorted(tables):
            self.tables[name] = TableCells(tables[name], axes, count)
            count += self.tables[name].count
        shape = (count, *_shape(axes))
        cost = np.empty(shape, np.float32)
        can_fall = np.empty(shape, bool)
        sensitive = np.empty(shape, bool)
        for table in self.tables.values():
            for measure, own in table.sheets.items():
                cost[own], can_fall[own], sensitive[own] = table.stakes(measure, limit)
        is_known = np.isinf(cost[:, :-1, : len(axes.regions), :-1]).all(axis=(1, 2, 3))
        known = set(np.flatnonzero(is_known).tolist())
        hidden = suppress(cost, can_fall, sensitive, self._moves(known), _groups(axes))
        # What no reader was to have, such as a small total, needs no mention.
        self.hidden = hidden & (cost > 0)

    def _moves(self, known: set[int]) -> list[Move]:
        """A stock is in `population`, opens and closes periods, and starts each scenario."""
        stocks = dict[int, list[int]]()
        moves = []
        for name, table in self.tables.items():
            for sheet, date, is_of_accounts in table.stocks() if name != "components" else ():
                if is_of_accounts:
                    stocks.setdefault(date, []).append(sheet)
                else:
                    moves.append([(sheet, 0, 1)])
        if components := self.tables.get("components"):
            periods = range(components.axes.frame.periods)
            sheets = [{m: own.start + t for m, own in components.sheets.items()} for t in periods]
            moves += cohort_moves(sheets, stocks, known)
            stocks = {date: own for date, own in stocks.items() if not 0 <= date <= len(periods)}
        return moves + [[(sheet, 0, 1) for sheet in own] for own in stocks.values()]


class TableCells:
    """One table's cells and totals. A sheet has those of one column and date, by age, area and sex.
    `sheets` has each column's, among those of all tables."""

    def __init__(self, table: pa.Table, axes: Axes, first: int) -> None:
        self.table = _without_residual(table)
        self.axes = axes
        self.rows = Positions(table, axes)
        self._scenarios = []
        if "scenario" in table.column_names:
            self._scenarios = sorted(table["scenario"].unique().to_pylist())
        self._first_year = pc.min(table["year"]).as_py()
        self._years = pc.max(table["year"]).as_py() - self._first_year + 1
        self._dates = np.unique(self._date_keys(table))
        self._cells = self._cells_of(table, self.rows.region())
        nets = [net for net in NET_OF if net in table.column_names]
        self._parts = {net_part(net): net for net in nets}
        self.sheets = {
            measure: slice(first + n * len(self._dates), first + (n + 1) * len(self._dates))
            for n, measure in enumerate([*measures(self.table), *self._parts])
        }
        self.count = len(self.sheets) * len(self._dates)

    def _date_keys(self, table: pa.Table) -> Ints:
        """A number for each year, or each year of each scenario."""
        scenario = codes_of(table["scenario"], self._scenarios) if self._scenarios else 0
        return np.asarray(scenario * self._years + table["year"].to_numpy() - self._first_year)

    def _cells_of(self, table: pa.Table, area: Ints) -> Ints:
        """Each row's place in a column's sheets."""
        rows = Positions(table, self.axes)
        date = np.searchsorted(self._dates, self._date_keys(table))
        slots = (date, rows.cohort(), area, self.axes.sex_slot(rows.sex))
        return np.ravel_multi_index(slots, (len(self._dates), *_shape(self.axes)))

    def stocks(self) -> Iterator[tuple[int, int, bool]]:
        """Each sheet, its date, and whether it is a stock of the accounts. Of a projection, only
        the date that each scenario starts from is."""
        scenario, year = np.divmod(self._dates, self._years)
        for n, date in enumerate(self.axes.frame.date(self._first_year + year)):
            starts = n == 0 or scenario[n] != scenario[n - 1]
            yield self.sheets["count"].start + n, int(date), starts or not self._scenarios

    def stakes(self, measure: str, limit: int) -> tuple[Floats, Mask, Mask]:
        """In a column's sheets: each cell's cost to hide, if it can fall, and if it is small."""
        shape = (len(self._dates), *_shape(self.axes))
        regions = len(self.axes.regions)
        if net := self._parts.get(measure):
            cost = np.zeros(shape, np.float32)
            cost[:, :-1, :regions, :-1] = np.inf
            cost.reshape(-1)[self._cells[~is_of_gross(self.table, net)]] = 0
            return cost, np.ones(shape, bool), np.zeros(shape, bool)
        own = self.table[measure].fill_null(0).to_numpy()
        values = np.zeros(shape)
        values.reshape(-1)[self._cells] = own
        _add_totals(values, self.axes)
        size = np.abs(values, dtype=np.float32)
        is_signed = measure in _SIGNED
        # That net flows cancel out is common knowledge.
        is_small = (size < limit) & ((size != 0) | (not is_signed))
        worth = 1 + np.log1p(size) / 5  # large figures matter more
        cost = np.where(is_small, 0, LAST_RESORT * worth)
        shown = np.s_[:, :-1, :-1, :-1]
        cost[shown] = worth[shown]
        if measure == "net_migration":
            # Withholding cannot hide the country's zero, nor that of a group that has nothing else.
            is_closed = np.asarray(~values[:, :, regions:].any(axis=(0, 1, 3), keepdims=True))
            is_closed[:, :, -1] = True
            cost[:, :, regions:][is_closed & (size[:, :, regions:] == 0)] = np.inf
        # A total of one cell is that cell.
        if regions == 1:
            cost[:, :, -1] = 0
        if len(self.axes.sexes) == 1:
            cost[..., -1] = 0
        if not np.ptp(self.rows.age):
            cost[:, -1] = 0
        is_open = np.zeros(shape, bool)
        is_open.reshape(-1)[self._cells[~self._known(measure, own)]] = True
        cost[:, :-1, :regions, :-1][~is_open[:, :-1, :regions, :-1]] = np.inf
        sensitive = np.zeros(shape, bool)
        sensitive[shown] = (values[shown] > 0) & is_small[shown] & (not is_signed)
        return cost, (values >= 1) | is_signed, sensitive

    def _known(self, measure: str, values: Floats) -> Mask:
        is_born = self.rows.age == BORN
        known = self.table[measure].is_null().to_numpy() | (not values.any())
        known |= {"opening": is_born, "births": ~is_born & is_born.any()}.get(measure, False)
        return np.asarray(known | (measure == "unattributed"))

    def of_regions(self, pattern: Mask) -> pa.Table:
        return _blanked(self.table, self._hidden(pattern, self._cells))

    def of_groups(self, totals: pa.Table, pattern: Mask) -> pa.Table:
        """Gross internal migration is hidden whole: a group's is not the sum of its members'."""
        area = codes_of(totals["region"], list(self.axes.groups), len(self.axes.regions))
        hidden = self._hidden(pattern, self._cells_of(totals, area))
        hidden |= {m: np.ones(len(totals), bool) for m in NET_OF["net_migration"] if m in hidden}
        return _blanked(_without_residual(totals), hidden)

    def _hidden(self, pattern: Mask, cells: Ints) -> dict[str, Mask]:
        return {m: pattern[self.sheets[m]].reshape(-1)[cells] for m in measures(self.table)}

    def withheld(self, pattern: Mask) -> Iterator[str]:
        """The totals that a reader must not have, each named by the keys that it does not sum."""
        axes = self.axes
        regions = len(axes.regions)
        # A key with one value is not named.
        ages = [*axes.cohorts, None] if np.ptp(self.rows.age) else [None] * (len(axes.cohorts) + 1)
        sexes = [*axes.sexes, None] if len(axes.sexes) > 1 else [None] * 2
        places = [*(axes.regions if regions > 1 else [None]), *[None] * (len(axes.groups) + 1)]
        groups = [*[None] * regions, *axes.groups, None]
        for measure in measures(self.table):
            totals = pattern[self.sheets[measure]].copy()
            totals[:, :-1, :-1, :-1] = False
            for date, age, area, sex in np.argwhere(totals):
                scenario, year = divmod(self._dates[date], self._years)
                when = [*self._scenarios[scenario : scenario + 1], self._first_year + year]
                keys = [measure, groups[area], *when, places[area], sexes[sex], ages[age]]
                yield ", ".join(str(key) for key in keys if key is not None)


def _shape(axes: Axes) -> tuple[int, int, int]:
    """Of a sheet. The last age, area and sex are totals, and groups come after the regions."""
    return len(axes.cohorts) + 1, len(axes.regions) + len(axes.groups) + 1, len(axes.sexes) + 1


def _groups(axes: Axes) -> list[list[int]]:
    """The regions of each group, and of the country."""
    code = {region: n for n, region in enumerate(axes.regions)}
    return [
        sorted({code[m] for m in own if m in code}) for own in (*axes.groups.values(), axes.regions)
    ]


def _add_totals(values: Floats, axes: Axes) -> None:
    for area, members in enumerate(_groups(axes), len(axes.regions)):
        values[:, :, area] = np.einsum("dars->das", values[:, :, members])
    values[:, -1] = values[:, :-1].sum(axis=1)
    values[..., -1] = sum(values[..., sex] for sex in range(len(axes.sexes)))


def _without_residual(table: pa.Table) -> pa.Table:
    return table.select([column for column in table.column_names if column != "residual"])


def _blanked(table: pa.Table, hidden: Mapping[str, Mask]) -> pa.Table:
    # A bit for each column, so that each set of names is spelt out once.
    bits = np.zeros(len(table), np.int64)
    for bit, (measure, mask) in enumerate(hidden.items()):
        mask = mask & table[measure].is_valid().to_numpy()
        bits |= mask.astype(np.int64) << bit
        column = pc.if_else(mask, None, table[measure])
        table = table.set_column(table.column_names.index(measure), measure, column)
    sets = pa.array(bits).dictionary_encode()
    names = [
        " ".join(measure for bit, measure in enumerate(hidden) if own >> bit & 1) or None
        for own in sets.dictionary.to_pylist()
    ]
    return table.append_column(SUPPRESSED, pa.array(names, pa.string()).take(sets.indices))
