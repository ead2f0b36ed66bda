"""The states that projected children are born into, where those are not their mothers'."""

from functools import reduce

import numpy as np

from popaccounts.assets.assumptions.timing import Timing
from popaccounts.assets.core.stage import Workspace
from popaccounts.assets.rates.accounts import AccountArrays
from popaccounts.data_contracts.axes.states import States
from popaccounts.data_contracts.study.scenarios import Children, Scenario
from popaccounts.engine.arrays import Floats


def children_of(
    workspace: Workspace, scenario: Scenario, timing: Timing
) -> list[tuple[int, int, float]]:
    """As `Assumptions` takes them: by the scenario's rules, or else as in the base years."""
    axes = workspace.axes
    states = axes.states
    if not states.values:
        rules = scenario.children
        return [(axes.known_region(r.mother), axes.known_region(r.child), r.share) for r in rules]
    if scenario.children:
        shares = reduce(
            np.kron, (_shares(states, name, scenario.children) for name in states.values)
        )
        return [
            (first + mother, first + child, shares[mother, child])
            for first in range(0, len(axes.regions), len(states))
            for mother, child in np.argwhere(shares).tolist()
            if mother != child
        ]
    if not timing.base_years or len(states) == 1:
        return []
    with workspace.database() as database:
        dates = [timing.frame.date(year) for year in timing.base_years]
        return AccountArrays(workspace, database, dates).children()


def _shares(states: States, attribute: str, rules: list[Children]) -> Floats:
    """By the mother's value of one attribute and the child's."""
    shares = np.eye(len(states.values[attribute]))
    for rule in rules:
        mother, child = (states.value_code(attribute, name) for name in (rule.mother, rule.child))
        if mother is not None and child is not None:
            shares[mother, mother] -= rule.share
            shares[mother, child] += rule.share
    return shares
