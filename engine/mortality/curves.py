"""Penalised Poisson regression of many curves of mortality at once.

Arrays end in an axis of cells, which are sexes and groups, or in one of coefficients.
"""

from dataclasses import dataclass

import numpy as np

from popaccounts.engine.arrays import Floats

_LONGEST_STEP = 1.0  # on the logit scale, so that a poor start cannot overshoot


@dataclass
class Curves:
    """The logit of a rate over its ceiling is `offset` + `shapes` x `coefficients`. `most` are the
    deaths that the ceiling would give."""

    deaths: Floats
    most: Floats
    offset: Floats
    shapes: Floats

    def __post_init__(self) -> None:
        size = self.shapes.shape[1]
        self.coefficients = np.zeros((*self.deaths.shape[:-1], size))
        self.covariance = np.zeros((*self.coefficients.shape, size))
        self.logit = self.offset + np.zeros(self.deaths.shape)
        self._products = np.einsum("ci,cj->cij", self.shapes, self.shapes).reshape(-1, size**2)

    @property
    def share(self) -> Floats:
        """The rates, as shares of their ceiling."""
        return 1 / (1 + np.exp(-self.logit))

    def improve(self, prior_variance: Floats) -> None:
        """One Newton step toward the posterior mode."""
        share = self.share
        rest = 1 - share
        expected = self.most * share
        excess = self.deaths - expected
        curvature = rest * (expected * rest + share * np.maximum(excess, 0.0))
        precision = (curvature @ self._products).reshape(self.covariance.shape)
        diagonal = np.arange(self.shapes.shape[1])
        precision[..., diagonal, diagonal] += 1 / prior_variance
        self.covariance = np.linalg.inv(precision)
        score = (rest * excess) @ self.shapes - self.coefficients / prior_variance
        step = np.einsum("...ij,...j->...i", self.covariance, score)
        change = step @ self.shapes.T
        scale = 1 / np.maximum(np.abs(change).max(axis=-1, keepdims=True) / _LONGEST_STEP, 1.0)
        self.coefficients += scale * step
        self.logit += scale * change

    def error(self, gradient: Floats) -> tuple[Floats, Floats]:
        """For a figure with this gradient in the logits: its posterior variance, and its gradient
        in the offset, some of which the coefficients would make up for."""
        along = gradient @ self.shapes
        pull = np.einsum("...ij,...j->...i", self.covariance, along)
        share = self.share
        information = self.most * share * (1 - share) ** 2
        return (along * pull).sum(axis=-1), gradient - information * (pull @ self.shapes.T)
