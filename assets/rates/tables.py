"""Writing `rates`, `total_fertility` and `mortality_measures`."""

from operator import itemgetter
from pathlib import Path

import numpy as np
from scipy import sparse

from popaccounts.assets.rates.accounts import Accounts
from popaccounts.assets.rates.axes import Labelled, positions, writing
from popaccounts.assets.rates.exposure import Exposed
from popaccounts.data_contracts import tables
from popaccounts.engine import rates
from popaccounts.engine.flows import Floats, Mask, ratio

_INTERNAL = ("in_migration", "out_migration", "net_migration")
_EXTERNAL = ("immigration", "emigration", "net_immigration")
_EVENTS = ("births", "deaths", *_INTERNAL, *_EXTERNAL, "migration")


def write_rates(folder: Path, accounts: Accounts, found: Exposed) -> int:
    """A cell with no person-years has no rate, and so no row."""
    axes = accounts.axes
    pairs = found.pairs_by_age(accounts.pairs()) if axes.study.rates.pairs else None
    with writing(folder, tables.RATES) as table:
        for period, year in enumerate(accounts.years):
            exposure = found.exposure[period]
            events, counted = _events(accounts, found, period)
            cell, event = np.nonzero(counted & (exposure.reshape(-1, 1) > 0))
            people, destination = events[cell, event], np.zeros(len(cell), int)
            if pairs is not None:
                flows = sparse.coo_array(pairs[period * exposure.size :][: exposure.size])
                flows.eliminate_zeros()
                more = flows.row, np.full(flows.nnz, len(_EVENTS) - 1), flows.data, flows.col + 1
                columns = list(map(np.append, (cell, event, people, destination), more))
                order = np.lexsort((columns[1], columns[3], columns[0]))
                cell, event, people, destination = (column[order] for column in columns)
            sex, age, region = np.unravel_index(cell, exposure.shape)
            lived = exposure.ravel()[cell]
            table.add(
                {
                    "year": year,
                    "sex": Labelled(axes.sexes, sex),
                    "age": Labelled(axes.ages, age),
                    "region": Labelled(axes.regions, region),
                    "destination": Labelled([None, *axes.regions], destination),
                    "event": Labelled(_EVENTS, event),
                    "events": people,
                    "exposure": lived,
                    "rate": ratio(people, lived),
                }
            )
    return table.rows


def _events(accounts: Accounts, found: Exposed, period: int) -> tuple[Floats, Mask]:
    """By cell and kind of event: the events, and whether they are counted."""
    events = {name: values[period] for name, values in found.events.items()}
    counted = np.ones((*events["deaths"].shape, len(_EVENTS) - 1), bool)
    counted[1:, ..., _EVENTS.index("births")] = False
    for arrivals, departures, net in (_INTERNAL, _EXTERNAL):
        events[net] = events[arrivals] - events[departures]
        is_net = accounts.is_net(net)[period]
        counted[..., [_EVENTS.index(arrivals), _EVENTS.index(departures)]] = not is_net
        counted[..., _EVENTS.index(net)] = is_net
    stacked = np.stack([events[name].ravel() for name in _EVENTS[:-1]], axis=1)
    return stacked, counted.reshape(stacked.shape)


def write_total_fertility(folder: Path, accounts: Accounts, found: Exposed) -> None:
    axes, frame = accounts.axes, accounts.workspace.frame
    fertility = frame.step * ratio(found.events["births"][:, 0], found.exposure[:, 0]).sum(axis=1)
    with writing(folder, tables.TOTAL_FERTILITY) as table:
        columns = {
            "year": np.array(accounts.years)[:, None],
            "sex": axes.sexes[0],
            "region": Labelled(axes.regions, np.arange(len(axes.regions))),
            "total_fertility": fertility,
        }
        table.add(columns, frame.open_age > 0)


def write_mortality_measures(folder: Path, accounts: Accounts, survival: Floats) -> None:
    axes = accounts.axes
    sex, cohort, region = positions(axes.shape)
    with writing(folder, tables.MORTALITY_MEASURES) as table:
        for period, year in enumerate(accounts.years):
            changes = accounts.changes.map(itemgetter(period))
            if not axes.infants_apart:
                changes = changes.map(lambda values: values.sum(axis=1, keepdims=True))
            measures = rates.mortality_measures(changes, survival[period])
            columns = {
                "year": year,
                "sex": Labelled(axes.sexes, sex),
                "cohort": axes.birth_years(year, cohort),
                "age": Labelled(axes.cohorts, cohort),
                "region": Labelled(axes.regions, region),
                **dict(zip(tables.MORTALITY_MEASURES.counts, measures, strict=True)),
            }
            table.add(columns, ~np.isnan(survival[period]))
