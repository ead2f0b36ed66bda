"""Stable populations whose life tables are known, by fine integration of a force of mortality that
shares no form with the product's standard."""

from dataclasses import dataclass

import numpy as np

FINE = 200  # points in a year
AGE = (np.arange(130 * FINE) + 0.5) / FINE


def siler(infant, constant, at_80, slope):
    senescent = at_80 * np.exp(slope * (AGE - 80))
    children = infant * (4 * np.exp(-5 * AGE) + 0.25 * np.exp(-0.6 * AGE))
    return children + constant + senescent / (1 + senescent / 1.3)


HARSH = siler(0.09, 0.002, 0.12, 0.09)
MILD = siler(0.003, 0.0002, 0.045, 0.11)


@dataclass(frozen=True)
class Stable:
    """For one birth a year, in groups that begin at `starts`."""

    force: np.ndarray
    starts: np.ndarray
    growth: float = 0.0

    def _grouped(self, values):
        return np.add.reduceat(values, np.asarray(self.starts) * FINE) / FINE

    @property
    def _alive(self):
        return np.exp(-(np.cumsum(self.force) - self.force / 2) / FINE)

    @property
    def survivors(self):
        return np.exp(-np.append(0, np.cumsum(self._grouped(self.force))[:-1]))

    @property
    def years_lived(self):
        return self._grouped(self._alive)

    @property
    def people(self):
        return self._grouped(self._alive * np.exp(-self.growth * AGE))

    @property
    def deaths(self):
        return self._grouped(self.force * self._alive * np.exp(-self.growth * AGE))
