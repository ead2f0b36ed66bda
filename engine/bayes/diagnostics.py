"""Rank-normalised split R-hat and bulk effective sample size (Vehtari and others, 2021).

They agree with ArviZ, which takes each cell on its own and is too slow for this many. A quantity
that never changes has an R-hat of 1 and the effective size of all its draws.
"""

import math

import numpy as np
from scipy import special, stats

from popaccounts.engine.arrays import Floats, Ints
from popaccounts.engine.bayes.compiling import inner, lean_kernel, summing

_BLOCK = 2048  # quantities at a time, to bound memory


def diagnose(draws: np.ndarray) -> tuple[Floats, Floats]:
    """R-hat and effective size of each quantity, from draws by (chain, draw, quantity)."""
    chains, length, quantities = draws.shape
    half = length // 2
    total = 2 * chains * half
    # The normal score of each rank, by twice the rank: ties have ranks that end in a half.
    scores = special.ndtri((np.arange(2 * total + 1) / 2 - 3 / 8) / (total + 1 / 4))
    rhat = np.ones(quantities)
    ess = np.zeros(quantities)
    for first in range(0, quantities, _BLOCK):
        block = slice(first, first + _BLOCK)
        split = np.concatenate([draws[:, :half, block], draws[:, length - half :, block]])
        values = np.ascontiguousarray(split.reshape(total, -1).T)
        middle = np.sort(values, axis=1)[:, total // 2 - 1 : total // 2 + 1]
        folded = np.abs(values - middle.mean(axis=1, keepdims=True))
        codes = _codes(values), _codes(folded.astype(values.dtype))
        tally = np.zeros(max(code.max() for code in codes) + 1, np.int64)
        work = np.zeros((2 * chains, half)), np.zeros(half + 2)
        _diagnose(*codes, scores, tally, *work, rhat[block], ess[block])
    return rhat, ess


def _codes(values: np.ndarray) -> Ints:
    """Small whole numbers in the same order as each row's values."""
    if values.dtype.kind == "f" or np.ptp(values, axis=1).max() > 50 * values.shape[1]:
        return stats.rankdata(values, method="dense", axis=1).astype(np.int64)
    return (values - values.min(axis=1, keepdims=True)).astype(np.int64)


@inner
def _centred_scores(codes: Ints, scores: Floats, tally: Ints, out: Floats) -> tuple[float, float]:
    """Fills `out` with each chain's scores less their mean. Returns the variance within chains,
    and that of their means."""
    chains, length = out.shape
    top = below = 0
    for code in codes:
        top = max(top, code)
    for code in range(top + 1):
        tally[code] = 0
    for code in codes:
        tally[code] += 1
    for code in range(top + 1):
        tally[code], below = 2 * below + tally[code] + 1, below + tally[code]
    within = means = squares = 0.0
    for chain in range(chains):
        origin = scores[tally[codes[chain * length]]]
        mean = 0.0
        for draw in range(length):
            out[chain, draw] = scores[tally[codes[chain * length + draw]]] - origin
            mean += out[chain, draw] / length
        for draw in range(length):
            out[chain, draw] -= mean
            within += out[chain, draw] ** 2
        mean += origin - scores[tally[codes[0]]]
        means = means + mean
        squares = squares + mean * mean
    return within / (chains * (length - 1)), (squares - means * means / chains) / (chains - 1)


@summing
def _correlation(centred: Floats, lag: int, within: float, pooled: float) -> float:
    chains, length = centred.shape
    total = 0.0
    for chain in range(chains):
        early = centred[chain]
        late = centred[chain, lag:]
        for draw in range(length - lag):
            total += early[draw] * late[draw]
    return 1 - (within - total / centred.size) / pooled


@inner
def _effective_size(centred: Floats, within: float, pooled: float, rho: Floats) -> float:
    """Geyer's initial positive, and then monotone, sequence."""
    for lag in range(len(rho)):
        rho[lag] = 0.0
    even = 1.0
    odd = _correlation(centred, 1, within, pooled)
    lag = 1
    rho[0] = even
    rho[1] = odd
    while lag < centred.shape[1] - 3 and even + odd > 0:
        even = _correlation(centred, lag + 1, within, pooled)
        odd = _correlation(centred, lag + 2, within, pooled)
        if even + odd >= 0:
            rho[lag + 1] = even
            rho[lag + 2] = odd
        lag += 2
    time = -1 + (even if even > 0 else rho[lag - 1])
    least = math.inf
    for pair in range(0, lag - 1, 2):
        least = min(least, rho[pair] + rho[pair + 1])
        time += 2 * least
    return centred.size / max(time, 1 / math.log10(centred.size))


@lean_kernel
def _diagnose(
    codes: Ints,
    folded: Ints,
    scores: Floats,
    tally: Ints,
    centred: Floats,
    rho: Floats,
    rhat: Floats,
    ess: Floats,
) -> None:
    shrink = 1 - 1 / centred.shape[1]
    for row in range(len(codes)):
        within, between = _centred_scores(folded[row], scores, tally, centred)
        tails = shrink + between / within if within + between > 0 else 0.0
        within, between = _centred_scores(codes[row], scores, tally, centred)
        if within + between > 0:
            rhat[row] = math.sqrt(max(shrink + between / within, tails))
            ess[row] = _effective_size(centred, within, shrink * within + between, rho)
        else:
            ess[row] = centred.size
