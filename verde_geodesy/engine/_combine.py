"""Fields made of other fields."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._checks import Array
from ._system import Estimate, Field


@dataclass(frozen=True)
class Stacked:
    """Independent fields as the components of one. ``sizes`` counts each one's components."""

    fields: Sequence[Field]
    sizes: Sequence[int]

    def _join(self, parts: Sequence[Estimate]) -> Estimate:
        count, total = len(parts[0].mean), sum(self.sizes)
        rows = np.arange(parts[0].mean.shape[1] // self.sizes[0] * total).reshape(-1, total)
        mean = np.empty((count, rows.size))
        covariance = (
            None if parts[0].covariance is None else np.zeros((count, rows.size, rows.size))
        )
        for part, own in zip(parts, np.split(rows, np.cumsum(self.sizes)[:-1], 1), strict=True):
            mean[:, own.ravel()] = part.mean
            if covariance is not None:
                covariance[:, own.reshape(-1, 1), own.ravel()] = part.covariance
        return Estimate(mean, covariance)

    def predict(self, points: Array, functional: str = "value", errors: bool = False) -> Estimate:
        """Predict a functional of every component."""
        return self._join([field.predict(points, functional, errors) for field in self.fields])

    def leave_one_out(self) -> Estimate:
        """Return the residuals of every component."""
        return self._join([field.leave_one_out() for field in self.fields])


def transform(estimate: Estimate, matrix: Array) -> Estimate:
    """Apply a linear map, ``(rows, rows)`` or one for each point, to values and covariances."""
    mean = np.einsum("...ij,...j->...i", matrix, estimate.mean)
    if estimate.covariance is None:
        return Estimate(mean)
    return Estimate(mean, matrix @ estimate.covariance @ np.swapaxes(matrix, -1, -2))
