"""The account as a sparse network: variables that are joined by linear identities.

The variables are the cells, the people at each triangle's end, and the totals that coarse data
measure. They come in groups of one, or of the two triangles that share a rate. Every prior and
datum is about one group: its lower variable, its upper one, or their sum. So a Gaussian account
has a covariance of 2 x 2 blocks, and needs sparse algebra only to meet the identities.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from popaccounts.engine.arrays import Floats, Ints, Mask
from popaccounts.engine.bayes.account import NET, matrix, widened
from popaccounts.engine.bayes.constants import BOTH, EXACT, ROUND3, UNBOUNDED
from popaccounts.engine.bayes.model import JointModel

_ROWS_AT_ONCE = 20_000  # of independent cohorts and regions, for one factorisation
_MOST_STEPS = 500
_SLACK = 1e-9  # the variance of an identity, so that one between known counts can be solved


class Links(NamedTuple):
    """The network as the kernels take it. `bounds` are by group, side and least or most."""

    members: Ints  # by group, its variables, or -1
    bounds: Ints
    group: Ints  # by variable
    first_identity: Ints  # by variable, where its entries start in the next two
    identity: Ints
    sign: Ints
    first_variable: Ints  # by identity, where its entries start in the next two
    variable: Ints
    coefficient: Ints


class Network:
    """The first groups are the model's `rates` that are of cells. A `shared` identity joins many
    regions, as the pool does."""

    def __init__(self, model: JointModel) -> None:
        account = model.account
        self.cells = slice(account.size)
        self.ends = slice(account.size, account.size + account.triangles.size)
        self.rates = np.flatnonzero(model.members[:, 0] < account.size)
        paired = model.members[self.rates]
        twin = np.full(self.ends.stop, -1)
        twin[paired[:, 0]] = paired[:, 1]

        measures = _measures(model, self.ends.stop)
        entries = np.diff(measures.indptr)
        one, other = (
            measures.indices[np.minimum(measures.indptr[:-1] + n, measures.nnz - 1)] for n in (0, 1)
        )
        plain = (measures.sum(axis=1) == entries) & (abs(measures).sum(axis=1) == entries)
        square = plain & (entries == 2) & (twin[one] == other)
        coarse = np.flatnonzero(~square & ~(plain & (entries == 1)))
        self.size = self.ends.stop + len(coarse)
        self.totals = measures[coarse]
        one[coarse] = np.arange(self.ends.stop, self.size)

        alone = np.setdiff1d(np.arange(self.size), paired)
        self.members = np.concatenate([paired, np.stack([alone, np.full(len(alone), -1)], axis=1)])
        group = np.zeros(self.size + 1, np.int64)
        group[self.members] = np.arange(len(self.members))[:, None]
        self.group = group[:-1]
        self.datum_group = self.group[one]
        self.datum_side = np.where(square, BOTH, self.members[self.datum_group, 0] != one)

        pools = account.closing
        own = account.identities
        rows = [own, pools, sparse.hstack([self.totals, -sparse.eye_array(len(coarse), dtype=int)])]
        self.identities = sparse.vstack([widened(part, self.size) for part in rows], format="csr")
        self.shared = np.concatenate(
            [np.zeros(own.shape[0], bool), np.ones(pools.shape[0], bool), self._spanning(model)]
        )
        self.bounds = self._bounds(model)

    def _spanning(self, model: JointModel) -> Mask:
        """The totals over regions. Where flows are pairs, the regions are joined anyway."""
        account = model.account
        if "migration" in account.flows or not self.totals.shape[0]:
            return np.zeros(self.totals.shape[0], bool)
        grids = [account.labels(series) for series in (*account.cells, "deaths")]
        region = np.concatenate([grid["region"].ravel() for grid in grids])[self.totals.indices]
        firsts = self.totals.indptr[:-1]
        return np.asarray(np.maximum.reduceat(region, firsts) > np.minimum.reduceat(region, firsts))

    def _bounds(self, model: JointModel) -> Ints:
        account = model.account
        bounds = np.zeros((len(self.members), 3, 2), np.int64)
        bounds[:, :, 1] = UNBOUNDED
        bounds[self.group[self.ends.stop :], :, 0] = -UNBOUNDED
        for series in set(NET) & set(account.flows):
            bounds[self.group[account.cells[series]], :, 0] = -UNBOUNDED
        for series in account.cells.keys() - account.modelled:
            known = account.cells[series].ravel()
            bounds[self.group[known]] = model.start[known, None, None]
        for dataset, own in zip(model.datasets, model.data_of, strict=True):
            data = model.data[own]
            where = self.datum_group[own], self.datum_side[own]
            observed = np.rint(data["observed"]).astype(np.int64)
            if data["model"][0] in (EXACT, ROUND3):
                reach = 2 * (data["model"] == ROUND3)
                np.maximum.at(bounds[:, :, 0], where, observed - reach)
                np.minimum.at(bounds[:, :, 1], where, observed + reach)
            if dataset.model in ("poisson", "poisson-binomial"):
                np.maximum.at(bounds[:, :, 0], where, np.minimum(observed, 1))
        alone = self.members[:, 1] < 0
        bounds[alone, 1] = 0
        bounds[alone, BOTH] = bounds[alone, 0]
        lower, upper, both = np.moveaxis(bounds, 1, 0)
        both[:, 0] = np.maximum(both[:, 0], lower[:, 0] + upper[:, 0])
        both[:, 1] = np.minimum(both[:, 1], lower[:, 1] + upper[:, 1])
        for side, rest in ((lower, upper), (upper, lower)):
            side[:, 0] = np.maximum(side[:, 0], both[:, 0] - rest[:, 1])
            side[:, 1] = np.minimum(side[:, 1], both[:, 1] - rest[:, 0])
        return bounds

    def links(self, bounds: Ints) -> Links:
        rows = self.identities
        columns = rows.tocsc()
        return Links(
            self.members,
            bounds,
            self.group,
            *(part.astype(np.int32) for part in (columns.indptr, columns.indices, columns.data)),
            *(part.astype(np.int32) for part in (rows.indptr, rows.indices, rows.data)),
        )

    def values(self, with_ends: np.ndarray) -> Floats:
        return np.concatenate([with_ends, self.totals @ with_ends]).astype(float)

    def sides(self, values: np.ndarray) -> Floats:
        """By group, its lower variable, its upper one and their sum."""
        sides = np.empty((len(self.members), 3))
        sides[:, :2] = np.append(values, 0.0).take(self.members)
        np.add(sides[:, 0], sides[:, 1], out=sides[:, BOTH])
        return sides

    def by_variable(self, pairs: Floats) -> Floats:
        values = np.zeros(self.size + 1)
        values[self.members] = pairs[:, :2]
        return values[:-1]

    def forms(self, group: Ints, side: Ints) -> sparse.csr_array:
        """From the variables to some sides of groups."""
        variable = self.members[group]
        used = (variable >= 0) & (side[:, None] != [1, 0])
        return matrix(np.nonzero(used)[0], variable[used], 1, (len(group), self.size))

    def covariance(self, blocks: Floats) -> sparse.csr_array:
        """From each group's two variances, and then their covariance."""
        both = np.flatnonzero(self.members[:, 1] >= 0)
        lower, upper = self.members[both].T.astype(np.int32)
        between = sparse.csr_array((blocks[both, 2], (lower, upper)), shape=(self.size,) * 2)
        return sparse.csr_array(sparse.diags_array(self.by_variable(blocks)) + between + between.T)


def _measures(model: JointModel, size: int) -> sparse.csr_array:
    """From the cells and ends, so that a stock is one variable and not its cohort's history."""
    parts = [
        widened(d.measures, size) if d.stocks is None else d.stocks @ model.account.stocks
        for d in model.datasets
    ]
    measures = sparse.vstack(parts, format="csr")
    measures.sum_duplicates()
    measures.eliminate_zeros()
    return measures


class Conditioned:
    """Independent groups of Gaussian variables, given the identities.

    Each region's own identities are banded along its cohorts, and SuperLU factorises them. The
    shared ones would fill that band in, so conjugate gradients solve them.
    """

    def __init__(
        self, identities: sparse.csr_array, shared: Mask, covariance: sparse.csr_array
    ) -> None:
        self.identities = identities
        self.covariance = covariance
        system = identities @ covariance @ identities.T
        system = sparse.csr_array(system + sparse.diags_array(_SLACK + 1e-14 * system.diagonal()))
        self.shared = np.flatnonzero(shared)
        own = np.flatnonzero(~shared)
        component = csgraph.connected_components(system[own][:, own], directed=False)[1]
        self.own = own[np.argsort(component, kind="stable")]
        ends = np.cumsum(np.bincount(component))
        cuts = [0, *ends[np.diff(ends // _ROWS_AT_ONCE, append=-1) != 0]]
        self.parts = [slice(*cuts[n : n + 2]) for n in range(len(cuts) - 1)]
        rows = system[self.own]
        local = rows[:, self.own]
        self.factors = [_factorised(local[part, part]) for part in self.parts]
        self.border = rows[:, self.shared]
        self.corner = system[self.shared][:, self.shared]
        self.preconditioner = _factorised(self.corner) if len(self.shared) else None

    def forces(self, values: Floats, tolerance: float) -> Floats:
        """For each column of values, what the covariance turns into the change that makes it meet
        the identities."""
        gaps = -(self.identities @ values)
        multipliers = np.zeros(gaps.shape)
        own = self._solve_own(gaps[self.own])
        if self.preconditioner:
            residual = gaps[self.shared] - self.border.T @ own
            multipliers[self.shared] = self._solve_shared(residual, own, tolerance)
        multipliers[self.own] = own
        return np.asarray(self.identities.T @ multipliers)

    def conditioned(self, values: Floats, tolerance: float) -> Floats:
        return np.asarray(values + self.covariance @ self.forces(values, tolerance))

    def _solve_own(self, gaps: Floats) -> Floats:
        pieces = zip(self.factors, self.parts, strict=True)
        return np.concatenate([factor.solve(gaps[part]) for factor, part in pieces])

    def _solve_shared(self, residual: Floats, own: Floats, tolerance: float) -> Floats:
        """Also changes `own`, to follow the shared multipliers."""
        assert self.preconditioner
        found = np.zeros(residual.shape)
        direction = self.preconditioner.solve(residual)
        size = (residual * direction).sum(axis=0)
        goal = tolerance**2 * size + 1e-20
        for _ in range(_MOST_STEPS):
            if (size <= goal).all():
                break
            following = self._solve_own(self.border @ direction)
            change = self.corner @ direction - self.border.T @ following
            length = size / np.maximum((direction * change).sum(axis=0), 1e-300) * (size > goal)
            found += length * direction
            own -= length * following
            residual = residual - length * change
            steepest = self.preconditioner.solve(residual)
            before = size
            size = (residual * steepest).sum(axis=0)
            direction = steepest + size / np.maximum(before, 1e-300) * direction
        return found


def _factorised(system: sparse.csr_array) -> sparse.linalg.SuperLU:
    options = {"SymmetricMode": True}
    return splu(system.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
