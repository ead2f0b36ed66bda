"""The assumptions of each future period, estimated from the past alone."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from popaccounts.engine.arrays import Floats, ratio
from popaccounts.engine.forecast.fertility import FertilityLevel
from popaccounts.engine.forecast.migration import MigrationLevels, mobility
from popaccounts.engine.forecast.mortality import MortalityTrend
from popaccounts.engine.forecast.net_flows import NetPattern, balanced, with_net_flows
from popaccounts.engine.forecast.past import LONG_RUN_YEARS, RECENT_YEARS, Past
from popaccounts.engine.mortality.model import RISING_FROM, rising
from popaccounts.engine.projection.base import Base
from popaccounts.engine.projection.period import Assumptions
from popaccounts.engine.rates.states import apart, as_pairs


class Forecast:
    """`pairs` are the migrants between regions in the long-run years. `gross` says whether
    migration between regions, and then that with the outside, is counted in both directions."""

    def __init__(
        self,
        past: Past,
        pairs: sparse.csr_array,
        gross: tuple[bool, bool],
        calibrate: Callable[[Base], Assumptions],
    ) -> None:
        self.past = past
        long_run = past.last(LONG_RUN_YEARS)
        flows = long_run.changes
        internal = flows.in_migration - flows.out_migration
        self.is_linked = bool(flows.out_migration.any())
        self.mortality = MortalityTrend.of(past)
        self.fertility = FertilityLevel.of(past)
        self.levels = MigrationLevels.of(long_run)
        self.mobility = mobility(past.ages, flows.start.sum(axis=0))
        # What no flow explains changed the counts too, so it goes on as a net flow.
        external = long_run.net_migration - internal
        none = np.zeros(internal.shape)
        if gross[0]:
            internal = none
        else:
            flows = replace(flows, in_migration=none, out_migration=none)
        if gross[1]:
            external = external - (flows.immigration - flows.emigration)
        else:
            flows = replace(flows, immigration=none, emigration=none)
        self._internal = NetPattern.of(internal, long_run, self.mobility)
        self._external = NetPattern.of(external, long_run, self.mobility)
        if not gross[0]:
            pairs = as_pairs(apart(pairs, past.states)[1], pairs.shape[1])
        moving = calibrate(replace(long_run, changes=flows).base(pairs))
        recent = calibrate(past.last(RECENT_YEARS).base())
        self._held = replace(moving, births=recent.births, deaths=recent.deaths)
        if moving.on_arrival is not None:  # arrivals die at the forecast rates
            self._held = replace(self._held, on_arrival=np.full(none[0].shape, np.nan))

    def assumptions(self, period: int, stock: Floats) -> Assumptions:
        step = self.past.step
        states = self.past.states
        ahead = (period + 0.5) * step
        held = self._held
        deaths = held.deaths.scaled(self.mortality.factor(ahead))
        old = self.past.ages >= RISING_FROM
        deaths.rate[:, old] = rising(deaths.rate[:, old], np.zeros((1, 1), bool))
        births = held.births.scaled(self.fertility.factor(ahead))
        people = np.concatenate([np.zeros(stock[:, :1].shape), stock], axis=1)
        parents = people[:1] if self.past.has_ages else people.sum(axis=0)
        people[:, 0] = births.events(parents, parents).sum(axis=1)

        movers = step * self.mobility * people
        # Counts at the long-run size, so that a region's growth does not feed on itself.
        usual = step * self.mobility * self._external.people
        size = np.minimum(ratio(movers.sum(axis=(0, 1)), usual.sum(axis=(0, 1))), 1.0)
        shifts = self.levels.regional_changes(ahead) * size * usual.sum(axis=(0, 1))
        regional = balanced(movers * ratio(shifts, movers.sum(axis=(0, 1))), people, states)
        internal = (
            balanced(self._internal.gains(people), people, states) + regional * self.is_linked
        )
        external = self._external.gains(people) + regional * (not self.is_linked)
        external += self.levels.national_change(ahead) * movers
        return with_net_flows(
            replace(held, births=births, deaths=deaths), people, internal, external
        )
