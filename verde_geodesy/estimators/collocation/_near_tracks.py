"""Use the joint fit about the radar tracks, and the stations' own fit everywhere else.

Away from the tracks the joint fit has nothing to add. It predicts worse there, and costs more.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..._checks import Array
from ...engine.local._local_field import principal_axes
from ...engine.solvers._ordering import build_tree
from ...engine.solvers._partition import box_weight
from ...engine.solvers._system import Estimate, Field
from ...engine.tuning._mixtures import Stacked, transform, weigh_joint, weigh_mean

#: The joint fit gives way over this many station spacings. The two fits differ by about their
#: errors, so the strain that the change makes is smaller than the strain's own error.
_FADE = 3.0


@dataclass(frozen=True)
class Footprint:
    """A box from ``low`` to ``high`` along the columns of ``axes``; its rim is ``ramp`` wide."""

    axes: Array
    low: Array
    high: Array
    ramp: Array

    @classmethod
    def around(cls, cells: Array, sizes: Array, stations: Array) -> Self:
        """Return the box whose rim lies outside a track's cells, which have these sizes."""
        axes = principal_axes(cells)[1]
        spacing = np.median(build_tree(stations).query(cells, [min(3, len(stations))])[0])
        ramp = np.full(2, _FADE * max(spacing, np.median(sizes)))
        reach = sizes[:, np.newaxis] + ramp
        return cls(axes, (cells @ axes - reach).min(0), (cells @ axes + reach).max(0), ramp)

    def weight(self, points: Array) -> Array:
        """Return a weight that falls from 1 to 0 across the rim, and its gradient: ``(n, 3)``."""
        space = (points @ self.axes).clip(self.low, self.high)
        weight = box_weight(space, self.low, self.high, self.ramp)
        return np.c_[weight[:, 0], weight[:, 1:] @ self.axes.T]


@dataclass(frozen=True)
class NearTracks:
    """The ``joint`` field of three components on the footprints, and that ``beyond`` them.

    If the latter has no vertical, it is zero with the standard deviation ``spread``.
    """

    joint: Field
    beyond: Stacked
    spread: float
    footprints: Sequence[Footprint]
    stations: Array

    def _rest(self, points: Array) -> Array:
        """Return the weight of the field beyond the tracks and its gradient, as ``(n, 3)``."""
        rest = np.tile([1.0, 0.0, 0.0], (len(points), 1))
        for footprint in self.footprints:
            weight = footprint.weight(points)
            slope = rest[:, :1] * weight[:, 1:]
            rest *= 1 - weight[:, :1].clip(0, 1)
            rest[:, 1:] -= slope
        return rest

    def _beyond(self, points: Array, functional: str, errors: bool) -> Estimate:
        estimate, count = self.beyond.predict(points, functional, errors), sum(self.beyond.sizes)
        padding: Any = np.kron(np.eye(estimate.mean.shape[1] // count), np.eye(3, count))
        mean, covariance = transform(estimate, padding)
        if covariance is not None:
            covariance[:, 2, 2] += self.spread**2
        return Estimate(mean, covariance)

    def predict(self, points: Array, functional: str = "value", errors: bool = False) -> Estimate:
        """Predict a functional of the three components."""
        rest, rows = self._rest(points), 9 if functional == "jet" else 3
        mean, covariance = (
            np.zeros((len(points), rows)),
            np.zeros((len(points), rows, rows * errors)),
        )
        for predict, weight in ((self.joint.predict, (1, 0, 0) - rest), (self._beyond, rest)):
            if (used := weight[:, 0] > 0).any():
                part = predict(points[used], functional, errors)
                mean[used] += weigh_mean(part.mean, weight[used], functional)
                if errors:
                    covariance[used] += weight[used, :1, np.newaxis] * part.covariance
        return Estimate(mean, covariance if errors else None)

    def covariance(self, points: Array) -> Array:
        """Return the joint covariance of the values' errors."""
        rest, count = self._rest(points)[:, :1], sum(self.beyond.sizes)
        total = weigh_joint(self.joint.covariance(points), 1 - rest)
        if rest.any():
            total[:, :count, :, :count] += weigh_joint(self.beyond.covariance(points), rest)
            total[:, 2:, :, 2:] += weigh_joint(self.spread**2, rest)
        return total

    def leave_one_out(self) -> Estimate:
        """Return the residuals of what the stations observe."""
        joint, beyond = self.joint.leave_one_out(), self.beyond.leave_one_out()
        rest = self._rest(self.stations)[:, :1]
        return Estimate(
            (1 - rest) * joint.mean + rest * beyond.mean,
            (1 - rest[..., np.newaxis]) * joint.covariance
            + rest[..., np.newaxis] * beyond.covariance,
        )
