"""The accounts' events and person-years, by age at the event."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from popaccounts.assets.harmonise.triangles import upper_shares
from popaccounts.assets.rates.accounts import AccountArrays
from popaccounts.data_contracts.notes import Note
from popaccounts.data_contracts.series import GROSS, SERIES
from popaccounts.engine.ages import schedules
from popaccounts.engine.arrays import Floats, ratio
from popaccounts.engine.rates import rates

FLOWS = ("deaths", *GROSS)
_CHANGES = {"changed_in": "in_migration", "changed_out": "out_migration"}  # and their triangles


@dataclass(frozen=True)
class Exposed:
    """By period, sex, age group and region. Births are under the first sex, at the mother's age."""

    events: dict[str, Floats]
    exposure: Floats
    leaving_upper: Floats  # by cohort, the share of out-migration in the upper triangle
    notes: list[Note]

    def pairs_by_age(self, pairs: sparse.csr_array) -> sparse.csr_array:
        """From a row for each cohort to a row for each age group."""
        row = np.arange(self.exposure.size).reshape(self.exposure.shape)
        upper, lower = (
            np.concatenate(r, axis=2) for r in ([row[:, :, :1], row], [row, row[:, :, -1:]])
        )
        share = self.leaving_upper.ravel()
        cohort = np.arange(self.leaving_upper.size)
        entries = np.append(share, 1 - share), (np.append(upper, lower), np.tile(cohort, 2))
        return sparse.csr_array(sparse.csr_array(entries) @ pairs)


def exposed(accounts: AccountArrays) -> Exposed:
    changes = accounts.changes
    step = accounts.workspace.frame.step
    shares = _upper_shares(accounts)
    events = {name: rates.events_by_age(getattr(changes, name), shares[name]) for name in FLOWS}
    for name, like in _CHANGES.items():
        events[name] = rates.events_by_age(getattr(changes, name), shares[like])
    events["births"] = np.zeros(events["deaths"].shape)
    births = accounts.births_by_mother().sum(axis=1, keepdims=True)
    events["births"][:, :1] = rates.events_by_age(births, shares["births"])
    lived = _person_periods(accounts, shares)
    exposure = rates.floored(lived, np.maximum.reduce(list(events.values())))
    notes = []
    if cells := int((step * (exposure - lived) > 1e-6).sum()):
        detail = f"{cells:,} cells have events and next to no person-years, so those are floored"
        notes.append(Note("estimate", "", "exposure", None, detail))
    return Exposed(events, step * exposure, shares["out_migration"], notes)


def _upper_shares(accounts: AccountArrays) -> dict[str, Floats]:
    """Where the sources do not tell, births and deaths follow a standard schedule."""
    frame = accounts.workspace.frame
    curves = {"births": schedules.fertility, "deaths": rates.force_of_mortality}
    shares = upper_shares(accounts.workspace)
    for name, known in shares.items():
        curve = curves.get(name, np.ones_like)
        standard = rates.standard_upper_share(curve, frame.open_group + 1, frame.step)
        shares[name] = np.where(np.isnan(known), standard, known)
        shares[name][:, :, 0] = 0.0
    return shares


def _person_periods(accounts: AccountArrays, shares: dict[str, Floats]) -> Floats:
    changes = accounts.changes
    if not accounts.axes.infants_apart:
        opening = changes.start[:, :, 1:]
        closing = changes.closing.sum(axis=2, keepdims=True)
        return (opening + closing) / 2
    # What no flow explains is taken to happen evenly.
    upper_gain = (changes.closing - changes.start) / 2
    for name in FLOWS:
        upper_gain += SERIES[name].sign * getattr(changes, name) * (shares[name] - 0.5)
    for name, like in _CHANGES.items():
        upper_gain += SERIES[like].sign * getattr(changes, name) * (shares[like] - 0.5)
    upper, lower = rates.triangle_exposures(changes, upper_gain)
    if accounts.workspace.study.kind == "transition":
        arrived, left = accounts.non_surviving()
        whole = rates.cohort_exposures(changes, arrived - left)
        return rates.events_by_age(whole, ratio(upper, upper + lower))
    return rates.by_age(upper, lower)
