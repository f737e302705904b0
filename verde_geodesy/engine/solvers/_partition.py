"""A smooth partition of unity over boxes that shrink where stations are dense."""

import numpy as np

from ..._checks import Array
from ..compiled._threads import compiled
from ._ordering import Indices


@compiled
def _route(
    points: Array, low: Array, high: Array, first_child: Indices, leaf: Indices, leaves: int
) -> tuple[Indices, Indices]:
    """List the points inside each leaf's support, as offsets into one array."""
    offsets = np.zeros(leaves + 2, np.intp)
    listed = np.empty(0, np.intp)
    stack = np.empty(len(leaf), np.intp)
    for filling in (False, True):
        for i in range(len(points)):
            stack[0], depth = 0, 1
            while depth:
                depth -= 1
                node = stack[depth]
                inside = True
                for k in range(points.shape[1]):
                    inside &= low[node, k] < points[i, k] < high[node, k]
                if inside and leaf[node] < 0:
                    stack[depth], stack[depth + 1] = first_child[node], first_child[node] + 1
                    depth += 2
                elif inside and filling:
                    listed[offsets[leaf[node] + 1]] = i
                    offsets[leaf[node] + 1] += 1
                elif inside:
                    offsets[leaf[node] + 2] += 1
        if not filling:
            offsets = np.cumsum(offsets)
            listed = np.empty(offsets[-1], np.intp)
    return offsets[:-1], listed


@compiled
def box_weight(points: Array, low: Array, high: Array, ramp: Array) -> Array:
    """Return a box's weight and its gradient, as ``(n, 1 + d)``. Both vanish at its edge."""
    out = np.ones((len(points), 1 + points.shape[1]))
    for i in range(len(points)):
        for k in range(points.shape[1]):
            rising, falling = points[i, k] - low[k], high[k] - points[i, k]
            t = min(min(rising, falling) / ramp[k], 1.0)
            slope = 30 * (t * (1 - t)) ** 2 / (ramp[k] if rising < falling else -ramp[k])
            step = t**3 * (10 - 15 * t + 6 * t * t)
            for column in range(out.shape[1]):
                out[i, column] *= slope if column == k + 1 else step
    return out


class Cover:
    """Boxes, halved until each one's support holds at most ``capacity`` stations.

    A box's weight falls from 1 to 0 between ``overlap`` of its width inside and outside each side.
    Boxes on the outside reach to infinity, so every point lies in some support.
    """

    def __init__(self, space: Array, capacity: int, overlap: float) -> None:
        self.overlap = overlap
        outer = np.array([space.min(axis=0), space.max(axis=0)])
        smallest = 1e-9 * np.ptp(outer, axis=0).max()
        boxes, supports, first_child, leaves = [outer], [], [], []
        candidates = {0: np.arange(len(space))}
        self.stations: list[Indices] = []
        for node, box in enumerate(boxes):  # the list grows as boxes are halved
            width, stations = box[1] - box[0], candidates.pop(node)
            margin = np.where(box == outer, np.inf, overlap * width)
            supports.append(box + margin * [[-1], [1]])
            places = space[stations]
            stations = stations[((supports[-1][0] < places) & (places < supports[-1][1])).all(1)]
            first_child.append(len(boxes))
            if len(stations) <= capacity or width.max() < smallest:
                leaves.append(node)
                self.stations.append(stations)
                continue
            axis = np.argmax(width)
            for side in (1, 0):
                half = box.copy()
                half[side, axis] = box[:, axis].mean()
                candidates[len(boxes)] = stations
                boxes.append(half)
        self._low, self._high = np.ascontiguousarray(np.swapaxes(supports, 0, 1))
        self._first_child = np.array(first_child)
        self._leaves = np.array(leaves)
        self._leaf = np.full(len(boxes), -1)
        self._leaf[leaves] = np.arange(len(leaves))
        self.boxes = np.array(boxes)[leaves]
        self._ramps = 2 * overlap * np.maximum(self.boxes[:, 1] - self.boxes[:, 0], smallest)

    def route(self, space: Array) -> list[tuple[int, Indices]]:
        """Return each box whose support holds some of the points, with those points."""
        tree = (self._low, self._high, self._first_child, self._leaf, len(self._leaves))
        offsets, listed = _route(np.ascontiguousarray(space), *tree)
        return [
            (box, listed[offsets[box] : offsets[box + 1]])
            for box in np.flatnonzero(np.diff(offsets)).tolist()
        ]

    def holds(self, box: int, space: Array) -> np.ndarray:
        """Mark the points that lie in a box's support."""
        node = self._leaves[box]
        return ((self._low[node] < space) & (space < self._high[node])).all(axis=1)

    def weights(self, box: int, space: Array) -> Array:
        """Return a box's weight at points of its support, then the gradient, as ``(n, 1 + d)``."""
        node = self._leaves[box]
        return box_weight(space, self._low[node], self._high[node], self._ramps[box])
