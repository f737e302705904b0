"""A field whose terms are learnt and solved patch by patch, and blended without seams."""

import logging
import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from ..compiled._blas import serial_blas
from ..compiled._threads import in_blocks
from ..solvers._ordering import Indices, build_tree, nearest
from ..solvers._patches import Patchwork
from ..solvers._summed import RowTrend, SummedSolution
from ..solvers._system import MISSING, Estimate, solve_left_out
from ..solvers._vecchia import Layout
from ..terms._term import Prior
from ._variance_updates import Observed, learn

_LOG = logging.getLogger(__name__)
#: A patch has this many sites. Its box holds at most ``_NEAR_SHARE`` of them; the rest thin out.
PATCH_SITES, _NEAR_SHARE = 200, 0.75
#: Boxes overlap by a share of their width. It falls between these numbers of sites, which halves
#: the patches of a continent's network.
_OVERLAPS, _CROWDS = (0.25, 0.1), (3500, 7000)
#: However many radar cells are nearer, a patch has this many stations to give it a frame.
_LEAST_STATIONS = 30
#: Errors cost the most, so they come only from patches with this share of the leading weight.
_ERROR_FLOOR = 0.4
#: Up to this many patches, each keeps the large matrices behind its errors.
_MOST_KEPT = 24


class Patch(NamedTuple):
    """The sites that one solution sees, by number; ``near`` are those about its own ground.

    ``holds`` marks the points at which the patch has any weight. ``azimuth`` is a direction that
    turns with the network, in radians from the first axis.
    """

    number: int
    sites: Indices
    near: Indices
    holds: Callable[[Array], np.ndarray]
    azimuth: float


@dataclass(frozen=True)
class LocalProblem:
    """Sites with their rows, and the terms to learn from them.

    The first ``stations`` sites have ``components`` rows each, and every later one has one row.
    ``priors`` gives a patch's terms, and the number of passes that they need.
    """

    sites: Array
    stations: int
    components: int
    observed: Observed
    trend: RowTrend
    slots: slice
    priors: Callable[[Patch], tuple[Sequence[Prior], int]]

    def rows_of(self, sites: Indices) -> Indices:
        """Return the rows of sorted sites."""
        stations, others = np.split(sites, [np.searchsorted(sites, self.stations)])
        first = (self.components * stations[:, np.newaxis] + np.arange(self.components)).ravel()
        return np.r_[first, others + self.stations * (self.components - 1)]

    def solve(self, patch: Patch) -> tuple[SummedSolution, Array]:
        """Return a patch's solution, and its rows' noise variances without robust weights."""
        observed = self.observed.take(self.rows_of(patch.sites))
        priors, passes = self.priors(patch)
        terms, noise, inflation = learn(observed, priors, self.trend.on(observed.rows), passes)
        return SummedSolution(*observed[:2], noise * inflation, terms, self.trend), noise

    def without_track_planes(self, most: int) -> "LocalProblem":
        """Return the problem with each track's offset and ramp estimated and taken from its rows.

        Every patch would find other ones, and their vertical fields would not meet. The estimate
        is from ``most`` sites or fewer: cells of every track, and the stations nearest to them.
        """
        cells = np.arange(self.stations, len(self.sites))
        cells = cells[:: math.ceil(cells.size / (_NEAR_SHARE * most))]
        distance = build_tree(self.sites[cells]).query(self.sites[: self.stations])[0]
        sites = np.r_[np.sort(np.argsort(distance, kind="stable")[: most - cells.size]), cells]
        azimuth = principal_axes(self.sites)[0]
        patch = Patch(-1, sites, sites, lambda points: np.zeros(len(points), bool), azimuth)
        own = slice(-3 * self.trend.tracks, None)
        with serial_blas():
            planes = self.solve(patch)[0].coefficients[own]
        data = self.observed.data - self.trend.on(self.observed.rows)[:, own] @ planes
        observed = self.observed._replace(data=data)
        return replace(self, observed=observed, trend=replace(self.trend, tracks=0))


def principal_axes(points: Array) -> tuple[float, Array]:
    """Return the angle of the sites' longest axis, and the columns along and across it.

    The angle is 0 if they have no such axis, as on a square lattice.
    """
    (xx, xy), (_, yy) = np.cov(points.T)
    angle = math.atan2(2 * xy, xx - yy + 1e-6 * (xx + yy)) / 2
    cos, sin = math.cos(angle), math.sin(angle)
    return angle, np.array([[cos, -sin], [sin, cos]])


def _left_out(solution: SummedSolution, noise: Array, count: int, size: int) -> Estimate:
    """Return the first ``count`` stations' residuals in the field's axes, before robust weights."""
    rows = np.arange(count * size).reshape(count, size)
    blocks = solution.factorised()[0].precision()[rows[:, :, np.newaxis], rows[:, np.newaxis]]
    # What rounding leaves of a row that alone determines the trend is no precision.
    blocks[(np.einsum("nii->ni", blocks) * solution.noise[rows] < 1e-13).any(axis=1)] = 0.0
    mean, covariance = solve_left_out(blocks, solution.weights[rows])
    covariance -= np.where(noise < MISSING, solution.noise - noise, 0.0)[rows, None] * np.eye(size)
    look = solution.rows.look[rows]
    look = look[:, :, look.any(axis=(0, 1))]
    return Estimate(np.einsum("nr,nrc->nc", mean, look), look.swapaxes(1, 2) @ covariance @ look)


class LocalField:
    """The solutions of a problem's patches. Up to ``whole`` sites make one patch.

    ``noise`` holds each patch's noise variances, without robust weights.
    """

    def __init__(self, problem: LocalProblem, whole: int, size: int = PATCH_SITES) -> None:
        self.slots, self.stations = problem.slots, problem.stations
        azimuth, self._axes = principal_axes(problem.sites)
        space = problem.sites @ self._axes
        size = len(space) if len(space) <= whole else size
        overlap = float(np.interp(len(space), _CROWDS, _OVERLAPS))
        self.patches = Patchwork(space, Layout(space), int(_NEAR_SHARE * size), size, overlap)
        cover, stations = self.patches.cover, build_tree(space[: problem.stations])
        anchors = nearest(stations, cover.boxes.mean(axis=1), _LEAST_STATIONS)
        self.patches.stations = list(map(np.union1d, self.patches.stations, anchors))
        count = len(self.patches.stations)
        self.solutions: list[SummedSolution] = [None] * count  # type: ignore[list-item]
        self.noise: list[Array] = [np.empty(0)] * count
        left_out: list[Any] = [None] * count
        lock, done = threading.Lock(), iter(range(1, count + 1))

        def fit(part: slice) -> None:
            box, sites = part.start, self.patches.stations[part.start]
            near, holds = cover.stations[box], lambda points: cover.holds(box, points @ self._axes)
            solution, noise = problem.solve(Patch(box, sites, near, holds, azimuth))
            self.solutions[box], self.noise[box] = solution, noise
            if stations := int(np.searchsorted(sites, problem.stations)):
                left_out[box] = _left_out(solution, noise, stations, problem.components)
            self._done_with(box)
            with lock:
                _LOG.debug("Adapting to the ground", extra={"progress": (next(done), count)})

        with serial_blas():
            in_blocks(fit, count, 1)
        self._left_out = self.patches.at_stations(left_out.__getitem__, problem.stations)

    def _done_with(self, box: int) -> None:
        if len(self.solutions) > _MOST_KEPT:
            self.solutions[box].release()

    def blend(
        self, points: Array, local: Callable[[int, Indices], Estimate], jet: bool = False
    ) -> Estimate:
        """Blend what ``local`` makes of each patch and the places of the points that it holds."""

        def asked(box: int, inside: Indices) -> Estimate:
            try:
                return local(box, inside)
            finally:
                self._done_with(box)

        return self.patches.blend(points @ self._axes, asked, self._axes if jet else None)

    def predict(self, points: Array, functional: str = "value", errors: bool = False) -> Estimate:
        """Predict a functional of trend plus signal, in each of the problem's slots."""
        jet = functional == "jet"
        shares = self.patches.shares(points @ self._axes, _ERROR_FLOOR) if errors else []
        leading, found = {box: inside for box, inside, _ in shares}, {}

        def local(box: int, inside: Indices) -> Estimate:
            solution, leads = self.solutions[box], np.isin(inside, leading.get(box, ()))
            mean = np.empty((inside.size, (1 + 2 * jet) * (self.slots.stop - self.slots.start)))
            if leads.any():
                mean[leads], found[box] = solution.predict(
                    points[inside[leads]], jet, self.slots, True
                )
            if not leads.all():
                mean[~leads] = solution.predict(points[inside[~leads]], jet, self.slots, False).mean
            return Estimate(mean)

        mean = self.blend(points, local, jet).mean
        if not errors:
            return Estimate(mean)
        covariance = np.zeros((*mean.shape, mean.shape[1]))
        for box, inside, share in shares:
            covariance[inside] += share[:, np.newaxis, np.newaxis] * found[box]
        return Estimate(mean, covariance)

    def covariance(self, points: Array) -> Array:
        """Return the joint covariance of the values' errors."""

        def local(box: int, inside: Indices) -> Array:
            joint = self.solutions[box].covariance(points[inside], self.slots)
            self._done_with(box)
            return joint

        count = self.slots.stop - self.slots.start
        return self.patches.joint(points @ self._axes, local, count, _ERROR_FLOOR)

    def leave_one_out(self) -> Estimate:
        """Return each station's residuals, with the variances held as they were learnt."""
        return self._left_out
