"""Writing `rates`, `total_fertility` and `mortality_measures`."""

from operator import itemgetter
from pathlib import Path

import numpy as np
from scipy import sparse

from popaccounts.assets.rates.accounts import AccountArrays
from popaccounts.assets.rates.exposure import Exposed
from popaccounts.assets.storage.writer import Labelled, writing
from popaccounts.data_contracts.axes.axes import NONE
from popaccounts.data_contracts.series import NET_OF, REGIONAL_FLOWS
from popaccounts.data_contracts.tables.rates import MORTALITY_MEASURES, RATES, TOTAL_FERTILITY
from popaccounts.engine.arrays import Floats, Mask, ratio
from popaccounts.engine.rates import rates
from popaccounts.engine.rates.states import apart, as_pairs

_EVENTS = (*REGIONAL_FLOWS, "migration", "change")


def write_rates(folder: Path, accounts: AccountArrays, found: Exposed) -> int:
    """A cell with no person-years has no rate, and so no row."""
    axes = accounts.axes
    states = len(axes.states)
    pairs = None
    if accounts.study.rates.pairs:
        pairs = found.pairs_by_age(accounts.pairs())
    elif states > 1:
        pairs = found.pairs_by_age(as_pairs(apart(accounts.pairs(), states)[1], len(axes.regions)))
    with writing(folder, RATES, axes) as table:
        for period, year in enumerate(accounts.years):
            exposure = found.exposure[period]
            events, counted = _events(accounts, found, period)
            cell, event = np.nonzero(counted & (exposure.reshape(-1, 1) > 0))
            people = events[cell, event]
            destination = np.full(len(cell), NONE)
            if pairs is not None:
                flows = sparse.coo_array(pairs[period * exposure.size :][: exposure.size])
                flows.eliminate_zeros()
                is_change = flows.row % len(axes.regions) // states == flows.col // states
                more = flows.row, len(REGIONAL_FLOWS) + is_change, flows.data, flows.col
                columns = list(map(np.append, (cell, event, people, destination), more))
                order = np.lexsort((columns[1], columns[3], columns[0]))
                cell, event, people, destination = (column[order] for column in columns)
            sex, age, region = np.unravel_index(cell, exposure.shape)
            lived = exposure.ravel()[cell]
            table.add(
                {
                    "year": year,
                    "sex": axes.sex_codes[sex],
                    "age": age,
                    "region": region,
                    "destination": destination,
                    "event": Labelled(_EVENTS, event),
                    "events": people,
                    "exposure": lived,
                    "rate": ratio(people, lived),
                }
            )
    return table.rows


def _events(accounts: AccountArrays, found: Exposed, period: int) -> tuple[Floats, Mask]:
    """By cell and kind of event: the events, and whether they are counted."""
    events = {name: values[period] for name, values in found.events.items()}
    counted = np.ones((*events["deaths"].shape, len(REGIONAL_FLOWS)), bool)
    counted[1:, ..., _EVENTS.index("births")] = False
    for net, (arrivals, departures) in NET_OF.items():
        events[net] = events[arrivals] - events[departures]
        is_net = accounts.is_net(net)[period]
        counted[..., [_EVENTS.index(arrivals), _EVENTS.index(departures)]] = not is_net
        counted[..., _EVENTS.index(net)] = is_net
    stacked = np.stack([events[name].ravel() for name in REGIONAL_FLOWS], axis=1)
    return stacked, counted.reshape(stacked.shape)


def write_total_fertility(folder: Path, accounts: AccountArrays, found: Exposed) -> None:
    axes = accounts.axes
    frame = accounts.workspace.frame
    fertility = frame.step * ratio(found.events["births"][:, 0], found.exposure[:, 0]).sum(axis=1)
    with writing(folder, TOTAL_FERTILITY, axes) as table:
        columns = {
            "year": np.array(accounts.years)[:, None],
            "sex": axes.sexes[0],
            "region": np.arange(len(axes.regions)),
            "total_fertility": fertility,
        }
        table.add(columns, frame.open_age > 0)


def write_mortality_measures(folder: Path, accounts: AccountArrays, survival: Floats) -> None:
    axes = accounts.axes
    sex, age, region = axes.grid()
    with writing(folder, MORTALITY_MEASURES, axes) as table:
        for period, year in enumerate(accounts.years):
            changes = accounts.changes.map(itemgetter(period))
            if not axes.infants_apart:
                changes = changes.map(lambda values: values.sum(axis=1, keepdims=True))
            measures = rates.mortality_measures(changes, survival[period])
            columns = {
                "year": year,
                "sex": sex,
                "age": age,
                "region": region,
                **dict(zip(MORTALITY_MEASURES.counts, measures, strict=True)),
            }
            table.add(columns, ~np.isnan(survival[period]))
