"""Slip on faults as a term of the covariance.

Along a chain of segments, each kind of slip is a sum of smooth bumps at two spacings. Each bump has
its own variance, so a fault that the data do not need fades out.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from .._checks import Array
from ..engine.terms._term import BasisTerm, Learner, Rows, growth
from ._dislocations import dislocation_basis
from ._major_faults import continued
from ._segments import Segments

#: Slip stays alike over the first distance along a fault, and may change over the second (metres).
_SPACINGS = (150e3, 30e3)
#: The first guess at each kind's variance, and at each spacing's, as shares of the data's power.
_KIND_SHARES, _SPACING_SHARES = (0.3, 0.03, 0.03), (1.0, 0.05)
#: What each kind of coefficient moves. A fault that creeps slips as much more at depth.
_SLIPS = np.array([[1.0, 0, 0], [0, 1, 0], [1, 0, 1]])
#: Degrees of freedom that hold a bump's variance to its kind's. Slip rates span orders of
#: magnitude, so they are fewer than an atom's.
_SHRINKAGE = 1.0
#: The prior on an unknown locking depth: its median in metres, and the spread of its logarithm.
USUAL_DEPTH, _DEPTH_SPREAD = 12e3, 0.4
_ROWS_AT_ONCE = 128


@dataclass(frozen=True)
class Slip(BasisTerm):
    """Segments whose three kinds of slip, in a row, are ``modes.T`` times the coefficients.

    ``depth_spread`` is the standard deviation of the locking depth's logarithm, and ``drift`` is
    how far the estimated slip moves if the depth is off by that much. The mapped segments come
    first, and then those that continue major faults beyond their traces.
    """

    segments: Segments
    depth: float
    modes: sparse.csr_array
    slots: slice
    depth_spread: float = 0.0
    drift: Array | float = 0.0

    @property
    def size(self) -> int:  # type: ignore[override]
        """The number of functions."""
        return self.modes.shape[0]

    def _motion(self, points: Array, jet: bool, slip: Array | None = None) -> Array:
        options = {"gradient": jet, "vertical": self.slots.stop == 3, "slip": slip}
        return dislocation_basis(points, self.segments, self.depth, **options)

    def features(self, points: Array, jet: bool) -> tuple[Any, Array]:
        motion = np.moveaxis(self._motion(points, jet), 3, 1)
        features = self.modes @ motion.reshape(self.modes.shape[1], -1)
        return np.arange(self.size), features.T.reshape(*motion.shape[2:], -1)

    def on(self, rows: Rows) -> Array:
        # Every function reaches every row, and a station's rows share their dislocations.
        out = np.empty((self.size, len(rows.place)))
        for start in range(0, len(rows.place), _ROWS_AT_ONCE):
            run = slice(start, start + _ROWS_AT_ONCE)
            places, index = np.unique(rows.place[run], axis=0, return_inverse=True)
            motion, look = self._motion(places, False)[:, 0], rows.look[run, self.slots]
            seen = sum(motion[:, k][..., index.ravel()] * part for k, part in enumerate(look.T))
            out[:, run] = self.modes @ np.reshape(seen, (-1, len(look)))
        return out

    def field(self, points: Array, jet: bool, amplitudes: Array) -> Array:
        return self._motion(points, jet, (amplitudes @ self.modes).reshape(3, -1))


def _bumps(segments: Segments, spacing: float) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Return bumps along each chain, whose squares sum to 1, and how they share their evidence."""
    chain = np.unique(segments.chain, return_inverse=True)[1]
    along = segments.along_chain / spacing
    low, high = np.full(chain.max() + 1, np.inf), np.full(chain.max() + 1, -np.inf)
    np.minimum.at(low, chain, along)
    np.maximum.at(high, chain, along)
    counts = 1 + np.rint(high - low).astype(int)
    owner = np.repeat(np.arange(counts.size), counts)
    rank = np.arange(owner.size) - (np.cumsum(counts) - counts)[owner]
    centres = (low + high - counts + 1)[owner] / 2 + rank
    gaps = np.where(owner[:, np.newaxis] == chain, centres[:, np.newaxis] - along, np.inf)
    bumps = np.maximum(1 - (gaps / 2) ** 2, 0.0) ** 3
    apart = np.where(owner[:, np.newaxis] == owner, np.abs(rank[:, np.newaxis] - rank), np.inf)
    pooling = np.maximum(1 - apart / 3, 0.0)
    return sparse.csr_array(bumps / np.linalg.norm(bumps, axis=0)), sparse.csr_array(pooling)


@dataclass(frozen=True)
class UnknownSlip:
    """Segments whose slip is still to be learnt; and their locking depth too, if it is None."""

    segments: Segments
    depth: float | None
    creep: bool
    slots: slice

    def learner(self, rows: Rows, power: float) -> Learner:
        """Begin on these rows."""
        return _SlipLearner(self, rows, power)


class _SlipLearner:
    def __init__(self, prior: UnknownSlip, rows: Rows, power: float) -> None:
        segments, mapped = continued(prior.segments), len(prior.segments)
        bumps, pooling = zip(*(_bumps(segments, each) for each in _SPACINGS), strict=True)
        kinds = 2 + prior.creep
        modes = sparse.kron(_SLIPS[:kinds], sparse.vstack(bumps), "csr")
        moves = np.ones((3, len(segments)))
        moves[2, mapped:] = 0.0  # only a mapped trace creeps
        modes = (modes @ sparse.diags_array(moves.ravel())).tocsr()
        self.term = Slip(segments, prior.depth or USUAL_DEPTH, modes, prior.slots)
        self.pooling = sparse.block_diag(pooling * kinds, "csr")
        self.group = np.repeat(np.arange(2 * kinds), [each.shape[0] for each in bumps] * kinds)
        self.rows, self.free_depth, self.passes = rows, prior.depth is None, 0
        self.basis = self._basis(self.term.depth)
        self.first = self.levels = power * np.outer(_KIND_SHARES[:kinds], _SPACING_SHARES).ravel()
        self.local = np.ones(self.group.size)

    def _basis(self, depth: float) -> Array:
        return replace(self.term, depth=depth).on(self.rows)

    def _variances(self) -> Array:
        return self.levels[self.group] * self.local

    def add_to(self, covariance: Array) -> None:
        scaled = self.basis * np.sqrt(self._variances())[:, np.newaxis]
        covariance += scaled.T @ scaled

    def update(self, precision: Array, weights: Array) -> None:
        variances, pushed = self._variances(), self.basis @ precision
        evidence = variances * (self.basis @ weights) ** 2
        freedom = variances * np.maximum(np.einsum("km,km->k", pushed, self.basis), 0.0)
        self.passes += 1
        if self.free_depth and self.passes % 2 == 0:
            self._step_depth(precision, weights, pushed)
        totals = [np.bincount(self.group, each) for each in (evidence, freedom)]
        # Held a little to its first guess, so that slip which the data miss keeps an error.
        self.levels = self.levels * growth(
            totals[0] + 0.1 * self.first / self.levels, totals[1] + 0.1
        )
        evidence, freedom = self.pooling @ evidence, self.pooling @ freedom
        self.local = self.local * growth(evidence + _SHRINKAGE / self.local, freedom + _SHRINKAGE)

    def _step_depth(self, precision: Array, weights: Array, pushed: Array) -> None:
        """Take one Gauss-Newton step in the logarithm of the locking depth."""
        variances, depth = self._variances(), self.term.depth
        slope = (self._basis(1.01 * depth) - self.basis) / math.log(1.01)
        change = (variances * (self.basis @ weights)) @ slope
        gradient = weights @ change - variances @ np.einsum("km,km->k", pushed, slope)
        gradient -= math.log(depth / USUAL_DEPTH) / _DEPTH_SPREAD**2
        spread = (max(float(change @ precision @ change), 0.0) + _DEPTH_SPREAD**-2) ** -0.5
        drift = spread * (variances * (pushed @ change)) @ self.term.modes
        depth *= math.exp(np.clip(gradient * spread**2, -_DEPTH_SPREAD, _DEPTH_SPREAD))
        self.term = replace(self.term, depth=depth, depth_spread=spread, drift=drift)
        self.basis = self.term.on(self.rows)

    def terms(self) -> list[Any]:
        modes = sparse.diags_array(np.sqrt(self._variances())) @ self.term.modes
        return [replace(self.term, modes=modes.tocsr())]
