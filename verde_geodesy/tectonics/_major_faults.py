"""Tell the major faults, and carry them on beyond the ends of their traces.

A trace ends where the map does, or where other faults take over its motion. The blocks on its two
sides still move past each other there, which a dislocation that stops at the tip cannot show.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ._segments import Segments

#: A chain of this length, in metres, is a major fault.
_MAJOR = 250e3
#: A continuation is this long, and keeps the direction of this much of the chain's end (metres).
_BEYOND, _BEHIND = 1000e3, 100e3


def on_major_fault(segments: Segments) -> NDArray[np.bool_]:
    """Return which segments belong to a major fault."""
    return np.bincount(segments.chain, segments.length)[segments.chain] >= _MAJOR


def continued(segments: Segments) -> Segments:
    """Return the segments, followed by one more beyond each end of each major fault.

    Apart from ``start`` and ``end``, a continuation is a copy of the segment at its tip. So it
    has the same place along the chain, and with it the same slip.
    """
    last, tips, ends = [], [], []
    for chain in np.unique(segments.chain[on_major_fault(segments)]):
        rows = np.flatnonzero(segments.chain == chain)
        for inward in (segments.along_chain[rows], -segments.along_chain[rows]):
            row = rows[np.argmin(inward)]
            inner = rows[np.argmin(np.abs(inward - inward.min() - _BEHIND))]
            behind = (segments.start[inner] + segments.end[inner]) / 2
            chords = np.array([segments.start[row], segments.end[row]]) - behind
            lengths = np.hypot(*chords.T)
            if inner != row:
                chord = chords[np.argmax(lengths)]
                last.append(row)
                tips.append(behind + chord)
                ends.append(tips[-1] + chord * _BEYOND * segments.metre[row] / lengths.max())
    return replace(
        segments[np.append(np.arange(len(segments)), np.array(last, dtype=np.intp))],
        start=np.vstack([segments.start, *tips]),
        end=np.vstack([segments.end, *ends]),
    )
