"""From GNSS zenith delays to precipitable water vapour.

Delays and heights are in metres, pressure in hPa, temperature in kelvin, latitude in degrees and
water in millimetres. Arguments broadcast, and NaN passes through. A value that can only be in
another unit is refused.
"""

from ._atmosphere import reduce_to_height, standard_atmosphere
from ._stations import station_water
from ._water import (
    conversion_factor,
    hydrostatic_delay,
    mean_temperature,
    precipitable_water,
    precipitable_water_std,
    wet_delay,
)

__all__ = [
    "conversion_factor",
    "hydrostatic_delay",
    "mean_temperature",
    "precipitable_water",
    "precipitable_water_std",
    "reduce_to_height",
    "standard_atmosphere",
    "station_water",
    "wet_delay",
]
