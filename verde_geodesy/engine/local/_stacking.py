"""Average the local model with the smoother one that came before it.

The average predicts better than either, and its weights come from leave-one-out residuals. Errors
are the local model's, because the other has one variance everywhere. In a small network, which
cannot fix a variance in every place, they are averaged too.
"""

from dataclasses import dataclass

import numpy as np

from ..._checks import Array
from ..solvers._ordering import build_tree
from ..solvers._system import Estimate, Field
from ..tuning._mixtures import weigh_joint, weigh_mean

#: The local variances have seen the station that is left out, so they gain up to the first figure
#: in its score on any field. Their share rises from there, and is whole at the second.
_FREE_GAIN, _SURE_GAIN = 0.05, 0.2
#: A stationary field is often steered up to the first figure by chance, and seldom to the second.
_STEERED = (0.5, 0.8)
#: The least that a whole share is. More of the smooth model would bring its false dilatation.
_WHOLE_SHARE = 0.8
#: The degrees of freedom of the Student's t that keeps a few outliers from deciding.
_FREEDOM = 4
#: At a signal, the logarithm of the smooth model's weight falls by this much.
_FALL = 5.0
#: Errors are averaged up to the first number of stations, and not at all from the second.
_FEW = (80, 160)


def _score(left_out: Estimate, kept: np.ndarray) -> Array:
    """Return minus twice each station's log density."""
    mean, covariance = left_out.mean[kept], left_out.covariance[kept]
    square = np.einsum("ni,nij,nj->n", mean, np.linalg.pinv(covariance, hermitian=True), mean)
    tail = (_FREEDOM + mean.shape[1]) * np.log1p(np.abs(square) / (_FREEDOM - 1))
    return np.linalg.slogdet(covariance)[1] + tail


def local_share(
    smooth: Estimate,
    local: Estimate,
    seen: np.ndarray,
    steered: float,
    evidence: float = 0,
    belief: float = 0,
) -> float:
    """Return the local model's weight, from both models' leave-one-out residuals.

    The best weight is the one that minimises them, which is stacking (Wolpert, 1992). It is taken
    as far as the smooth model is ``steered``, from 0 to 1, since both have then seen every station.
    A clear gain in their score gives a whole share. ``evidence`` adds to that gain, as twice a log
    likelihood ratio, and ``belief`` is the part of a whole share that is given whatever the gain.
    """
    variances = [np.einsum("nii->ni", each.covariance) for each in (smooth, local)]
    kept = (seen & (variances[0] > 0) & (variances[1] > 0)).all(axis=1)
    if not kept.any():
        return belief
    gain = (np.sum(_score(smooth, kept) - _score(local, kept)) + evidence) / seen[kept].size
    first, second = smooth.mean[kept], local.mean[kept]
    weights, gap = 1 / (variances[0][kept] + (first**2 + second**2) / 8), first - second
    best = np.sum(weights * gap * first) / max(np.sum(weights * gap**2), 1e-300)
    steered = float(np.interp(steered, _STEERED, [0.0, 1.0]))
    trust = np.interp(gain, [_FREE_GAIN, _SURE_GAIN], [belief, 1.0])
    return float(
        max(trust * np.clip(best, _WHOLE_SHARE, 1), steered * np.clip(best, 1 - _WHOLE_SHARE, 1))
    )


@dataclass(frozen=True)
class StackedMean:
    """The local model with the weight ``share``, which rises to 1 about ``signals``.

    Those are the places where the smooth model took a signal for outliers, as ``(n, 3)``: x, y and
    the distance at which the weight is ``share`` again.
    """

    smooth: Field
    local: Field
    share: float
    signals: Array
    stations: Array
    smooth_left_out: Estimate

    def _rest(self, points: Array) -> Array:
        """Return the smooth model's weight and its gradient, as ``(n, 3)``."""
        total = np.zeros((len(points), 3))
        if len(self.signals):
            found = build_tree(points).query_ball_point(self.signals[:, :2], self.signals[:, 2])
            for (x, y, reach), near in zip(self.signals, found, strict=True):
                step = (points[near] - (x, y)) / reach
                bump = 1 - (step**2).sum(axis=1, keepdims=True)
                total[near] += _FALL * bump**3 * np.c_[bump, -8 * step / reach]
        rest = (1 - self.share) * np.exp(-total[:, :1])
        return rest * np.c_[np.ones(len(points)), -total[:, 1:]]

    @property
    def _doubt(self) -> float:
        """How far the smooth model's weight holds for the errors too, from 0 to 1."""
        return float(np.interp(len(self.stations), _FEW, [1.0, 0.0])) * (self.share < 1)

    def _average(self, local: Estimate, smooth: Estimate, rest: Array, functional: str) -> Estimate:
        covariance = local.covariance
        if self._doubt and covariance is not None:
            weight = self._doubt * rest[:, :1, np.newaxis]
            covariance = (1 - weight) * covariance + weight * smooth.covariance
        mean = local.mean + weigh_mean(smooth.mean - local.mean, rest, functional)
        return Estimate(mean, covariance)

    def predict(self, points: Array, functional: str = "value", errors: bool = False) -> Estimate:
        """Return the average."""
        local, rest = self.local.predict(points, functional, errors), self._rest(points)
        smooth = self.smooth.predict(points, functional, errors and self._doubt > 0)
        return self._average(local, smooth, rest, functional)

    def covariance(self, points: Array) -> Array:
        """Return the joint covariance of the values' errors."""
        joint = self.local.covariance(points)
        if not self._doubt:
            return joint
        weight = self._doubt * self._rest(points)[:, :1]
        smooth = self.smooth.covariance(points)
        return weigh_joint(joint, 1 - weight) + weigh_joint(smooth, weight)

    def leave_one_out(self) -> Estimate:
        """Return the average's residuals."""
        rest = self._rest(self.stations)
        return self._average(self.local.leave_one_out(), self.smooth_left_out, rest, "value")
