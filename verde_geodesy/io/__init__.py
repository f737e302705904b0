"""Read velocities, delays, gravity and grids as they come, and write grids and tables."""

from ..gravity import read_gravity_model
from ._delays import read_zenith_delays
from ._grids import read_grid
from ._points import read_control_points, read_gravity
from ._velocities import read_velocities
from ._write import write_grid, write_table

__all__ = [
    "read_control_points",
    "read_gravity",
    "read_gravity_model",
    "read_grid",
    "read_velocities",
    "read_zenith_delays",
    "write_grid",
    "write_table",
]
