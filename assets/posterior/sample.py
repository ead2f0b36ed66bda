"""Draws from the posterior, by either method."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from popaccounts.engine.arrays import Floats
from popaccounts.engine.bayes.model import Draws

Map = Callable[..., Iterable[Any]]  # as the built-in `map`, wherever the calls are made


@dataclass(frozen=True)
class Sample:
    """`draws` have the chains end to end. Their counts are among them, or else in `files`, as a
    nation's do not fit in memory. `cells` and `parameters` are R-hat and effective size. `sweeps`
    are a chain's, or the approximation's rounds."""

    draws: Draws
    cells: tuple[Floats, Floats]
    parameters: tuple[Floats, Floats]
    sweeps: int
    converged: bool
    files: Sequence[Callable[[], np.ndarray]] = ()  # each maps a batch, by draw and row

    def __len__(self) -> int:
        return len(self.draws["parameters"])

    def counts(self, rows: slice) -> np.ndarray:
        """By row and draw. A file is mapped only while it is read, so its pages are let go."""
        parts = (np.array(mapped()[:, rows]) for mapped in self.files)
        found = np.concatenate(list(parts)) if self.files else self.draws["counts"][:, rows]
        return np.ascontiguousarray(found.T)
