"""From derivatives along coordinates to the velocity gradient on the ellipsoid."""

from typing import Any

import numpy as np
import pyproj

from .._checks import Array, check_choice

#: Millimetres per year in each velocity unit.
VELOCITY_UNITS = {"mm/yr": 1.0, "cm/yr": 10.0, "m/yr": 1000.0}


def nanostrain_per(velocity_unit: Any) -> float:
    """Return the nanostrain/yr in one ``velocity_unit`` per metre."""
    return 1e6 * VELOCITY_UNITS[check_choice("velocity_unit", velocity_unit, VELOCITY_UNITS)]


def radii(latitude: Array, ellipsoid: pyproj.Geod) -> tuple[Array, Array]:
    """Return the radii of curvature N (prime vertical) and M (meridian) in metres."""
    squared = 1 - ellipsoid.es * np.sin(np.radians(latitude)) ** 2
    prime = ellipsoid.a / np.sqrt(squared)
    return prime, prime * (1 - ellipsoid.es) / squared


def metres_per_degree(latitude: Array, ellipsoid: pyproj.Geod) -> Array:
    """Return the length of a degree of longitude and of latitude, along a last axis."""
    prime, meridian = radii(latitude, ellipsoid)
    return np.radians(np.stack([prime * np.cos(np.radians(latitude)), meridian], axis=-1))


def curvature_terms(velocity: Array, latitude: Array, ellipsoid: pyproj.Geod) -> Array:
    r"""Return what the turning of east and north along a parallel adds to the gradient.

    It is :math:`-v_n \tan\varphi / N` for :math:`\partial_x v_e` and :math:`+v_e \tan\varphi / N`
    for :math:`\partial_x v_n`. ``velocity`` has shape (..., 2) and the result (..., 2, 2).
    """
    turning = np.tan(np.radians(latitude)) / radii(latitude, ellipsoid)[0]
    terms = np.zeros((*velocity.shape, 2))
    terms[..., 0, 0] = -velocity[..., 1] * turning
    terms[..., 1, 0] = velocity[..., 0] * turning
    return terms
