"""Which dimension of a labelled grid is north, and which east."""

import xarray as xr

from .._errors import InputError

_NORTH = ("latitude", "lat", "northing", "y")
_EAST = ("longitude", "lon", "long", "easting", "x")


def horizontal_dims(grid: xr.DataArray, name: str = "The grid") -> tuple[str, str]:
    """Return the names of the north and the east dimension, which are never guessed by order."""
    north, east = (
        [str(dim) for dim in grid.dims if str(dim).lower() in names and dim in grid.coords]
        for names in (_NORTH, _EAST)
    )
    if len(north) != 1 or len(east) != 1:
        raise InputError(
            f"{name} has the dimensions {grid.dims}. It needs coordinates named latitude and "
            "longitude, or northing and easting: use .rename() or .assign_coords()."
        )
    return north[0], east[0]
