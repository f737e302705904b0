"""Sample data: ``make_*`` are synthetic and know their true fields; ``fetch_*`` are real."""

from ._velocities import make_velocities

__all__ = [
    "make_velocities",
]
