"""Compiled: quicker forms of the logarithms that the sampler spends much of its time in."""

import math

from popaccounts.engine.bayes.compiling import inlined

SMALL_EXCESS = 0.3


@inlined
def log_quotient(new: float, old: float) -> float:
    z = (new - old) / (new + old)
    if not abs(z) < 0.02:
        return math.log(new / old)
    square = z * z  # the series is exact to the last bit here, and quicker
    return z * (2 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7 + square * (2 / 9)))))


@inlined
def log_excess(excess: float, base: float) -> float:
    """log(1 + excess / base), exact to the last bit up to a quotient of SMALL_EXCESS."""
    z = excess / (2 * base + excess)
    square = z * z
    series = 2 / 17
    for odd in range(15, 0, -2):
        series = 2 / odd + square * series
    return z * series


@inlined
def log_gamma(x: float) -> float:
    if x < 100:
        return math.lgamma(x)
    inverse = 1 / x  # Stirling's series, whose next term is below 1e-17 here
    series = inverse * (1 / 12 - inverse**2 * (1 / 360 - inverse**2 / 1260))
    return (x - 0.5) * math.log(x) - x + 0.9189385332046727 + series
