"""Moves along the ridge: coverage, the whole account and the system models' effects together.

The steps are fixed in the warm-up, and each is then tried forwards or backwards with the same
chance. So it is judged by the joint density alone, in which the rates are integrated out.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from popaccounts.engine.arrays import Floats, Ints
from popaccounts.engine.bayes.constants import UNBOUNDED
from popaccounts.engine.bayes.coverage import SourceParameters
from popaccounts.engine.bayes.gaussian import Expansion, FreeEffects, at_risk, is_fixed
from popaccounts.engine.bayes.model import JointModel
from popaccounts.engine.bayes.network import Network
from popaccounts.engine.bayes.regression import Parameters
from popaccounts.engine.bayes.rounding import capped, mend

_MOST = 12
_SLOW = 6.0  # a direction's variance, over what it has given the counts
_TOO_SURE = 10.0  # a flow with less variance is not worth the noise of rounding its change
_EASY = 100.0
_PULL = 12.0  # rounding is most of what a step costs, so it keeps as near as it can
_LENGTHS = (1.0, 1.5, 2.0, 2.6)  # in posterior standard deviations


class Ridge(NamedTuple):
    """Steps, by direction and length. None changes an exact count, or opens the pool."""

    changes: Ints  # in the cells and the triangles' ends
    effects: Floats  # of each system model in turn, and then of each source


NO_RIDGE = Ridge(np.zeros((0, 0, 0), np.int64), np.zeros((0, 0, 0)))


def find_ridge(
    model: JointModel,
    cells: Ints,
    systems: Sequence[Parameters],
    sources: Sequence[SourceParameters],
    random: np.random.Generator,
) -> Ridge:
    """The directions in which updating counts and effects in turns would be slowest."""
    network = Network(model)
    values = network.values(model.account.with_ends(cells))
    expansion = Expansion(model, network, values, systems, sources)
    coverages = sum(len(source.term) for source in model.sources)
    if not coverages and not expansion.loose:
        return NO_RIDGE
    blocks = expansion.blocks()
    flow = network.members[:, 0] >= model.account.cells["population"].size
    flow &= network.members[:, 0] < model.account.size
    blocks[flow & (blocks[:, :2].max(axis=1) < _TOO_SURE)] = 0
    effects = FreeEffects(expansion, blocks)
    slowness, directions = linalg.eigh(effects.conditional, effects.marginal)
    directions = directions[:, slowness > _SLOW][:, -_MOST:]
    if not directions.size:
        return NO_RIDGE
    changes = []
    following = []
    for variables, direction in zip(effects.response(directions).T, directions.T, strict=True):
        steps = [_whole(network, blocks, length * variables, random) for length in _LENGTHS]
        changes.append([step[: network.ends.stop] for step in steps])
        following.append(
            [
                np.append(_following(expansion, values, step), length * direction[:coverages])
                for step, length in zip(steps, _LENGTHS, strict=True)
            ]
        )
    return Ridge(np.array(changes), np.array(following))


def _whole(network: Network, blocks: Floats, change: Floats, random: np.random.Generator) -> Ints:
    """A whole change near a real one, or no change if none is found."""
    free = ~is_fixed(network.bounds) & blocks.any(axis=1, keepdims=True)
    links = network.links(free[:, :, None] * np.array([-UNBOUNDED, UNBOUNDED]))
    sides = np.rint(network.sides(change)) * free
    sides[:, 0] = np.where(free[:, 1], sides[:, 0], sides[:, 2])
    sides[:, 1] = sides[:, 2] - sides[:, 0]
    whole = network.by_variable(sides).astype(np.int64)
    return np.asarray(
        whole * (mend(links, whole, change, capped(blocks, _EASY), _PULL, random) < 0)
    )


def _following(expansion: Expansion, values: Floats, change: Ints) -> Floats:
    """How every system model's effects follow a change in their events and their exposure."""
    model = expansion.model
    network = expansion.network
    events = np.append(model.counts @ change[network.cells], 0.0)[model.members].sum(axis=1)
    exposure = at_risk(model, model.account.sixths @ (values + change)[: network.ends.stop])
    growth = exposure.sum(axis=1) / expansion.exposure.sum(axis=1) - 1
    return np.concatenate(
        [
            np.linalg.solve(
                pull.precision,
                pull.design.T
                @ (-pull.weight * pull.size * (events[own] + pull.size * growth[own])),
            )
            for pull, own in zip(expansion.systems, model.rates, strict=True)
        ]
    )
