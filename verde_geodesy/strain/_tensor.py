"""The strain-rate tensor, its invariants, and what they are called."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, as_floats
from .._errors import InputError
from ._uncertainty import invariant_errors

_RATE = "nanostrain/yr"

#: The long name and the unit of each quantity, in the order of every output.
QUANTITIES = {
    "exx": ("east-west strain rate", _RATE),
    "eyy": ("north-south strain rate", _RATE),
    "exy": ("east-north shear strain rate", _RATE),
    "e1": ("most extensional principal strain rate", _RATE),
    "e2": ("most compressional principal strain rate", _RATE),
    "dilatation": ("dilatation rate", _RATE),
    "max_shear": ("maximum shear strain rate", _RATE),
    "second_invariant": ("second invariant of the strain rate", _RATE),
    "rotation": ("clockwise rotation rate", "nanoradian/yr"),
    "shortening_azimuth": ("azimuth of shortening, clockwise from north", "degree"),
}

# What is linear in the gradient (dve/dx, dve/dy, dvn/dx, dvn/dy).
_LINEAR = {
    "exx": (1, 0, 0, 0),
    "eyy": (0, 0, 0, 1),
    "exy": (0, 0.5, 0.5, 0),
    "dilatation": (1, 0, 0, 1),
    "rotation": (0, 0.5, -0.5, 0),
}
# The tensor as a point of Mohr's diagram: (exx - eyy) / 2, exy, and the centre (exx + eyy) / 2.
_MOHR = np.array([(0.5, 0, 0, -0.5), _LINEAR["exy"], (0.5, 0, 0, 0.5)])


def attributes(name: str) -> dict[str, Any]:
    """Return the CF attributes of a quantity or of its ``_std``."""
    long_name, units = QUANTITIES[name.removesuffix("_std")]
    prefix = "standard deviation of " * name.endswith("_std")
    return {"long_name": prefix + long_name, "units": units}


def from_gradient(gradient: ArrayLike, covariance: ArrayLike | None = None) -> dict[str, Array]:
    r"""Return the strain rate, its invariants and the rotation rate of a velocity gradient.

    With :math:`x` east and :math:`y` north, :math:`e_{xx} = \partial_x v_e`,
    :math:`e_{yy} = \partial_y v_n`, :math:`e_{xy} = (\partial_y v_e + \partial_x v_n) / 2`, and
    the rotation is :math:`(\partial_y v_e - \partial_x v_n) / 2`. Extension and clockwise
    rotation are positive.

    Parameters
    ----------
    gradient : array of shape (..., 2, 2)
        ``[[dve/dx, dve/dy], [dvn/dx, dvn/dy]]`` in any unit. NaN gives NaN at that point.
    covariance : array of shape (..., 4, 4), optional
        The covariance of those four numbers, in that order.

    Returns
    -------
    dict of arrays
        ``exx``, ``eyy``, ``exy``, the principal rates ``e1 >= e2``, ``dilatation`` (``e1 + e2``),
        ``max_shear`` (``(e1 - e2) / 2``), ``second_invariant`` (``sqrt(e1**2 + e2**2)``) and
        ``rotation``, in the gradient's unit; ``shortening_azimuth``, that of ``e2``, in degrees
        clockwise from north in [0, 180). With a covariance, each has a ``<name>_std``: the root
        mean square of its error, which stays right where the shear is near zero.

    Examples
    --------
    >>> rates = from_gradient([[0, 100], [0, 0]])
    >>> [float(rates[name]) for name in ("exy", "rotation", "shortening_azimuth")]
    [50.0, 50.0, 135.0]
    """
    gradient = as_floats("gradient", gradient)
    if gradient.shape[-2:] != (2, 2):
        raise InputError(
            f"gradient has shape {gradient.shape}. It must end in (2, 2): "
            "[[dve/dx, dve/dy], [dvn/dx, dvn/dy]]."
        )
    shape = gradient.shape[:-2]
    flat = gradient.reshape(-1, 4)
    flat = np.where(np.isfinite(flat).all(axis=1, keepdims=True), flat, np.nan)
    mohr = flat @ _MOHR.T
    shear, centre = np.hypot(mohr[:, 0], mohr[:, 1]), mohr[:, 2]
    # e1 lies at half of Mohr's angle anticlockwise from east, so e2 at as much from north.
    azimuth = -0.5 * np.degrees(np.arctan2(mohr[:, 1], mohr[:, 0])) % 180
    found = {name: flat @ np.array(row, dtype=float) for name, row in _LINEAR.items()} | {
        "e1": centre + shear,
        "e2": centre - shear,
        "max_shear": shear,
        "second_invariant": np.sqrt(2) * np.hypot(centre, shear),
        "shortening_azimuth": np.where(azimuth == 180, 0, azimuth),  # -1e-20 % 180 is 180
    }
    result = {name: found[name] for name in QUANTITIES}
    if covariance is not None:
        errors = _errors(mohr, _check_covariance(covariance, shape))
        result |= {f"{name}_std": errors[name] for name in QUANTITIES}
    return {name: values.reshape(shape) for name, values in result.items()}


def _check_covariance(covariance: ArrayLike, shape: tuple[int, ...]) -> Array:
    matrices = as_floats("covariance", covariance)
    if matrices.shape not in ((4, 4), (*shape, 4, 4)):
        raise InputError(
            f"covariance has shape {matrices.shape}. It must be {(*shape, 4, 4)}, or (4, 4) for "
            "one matrix at all points."
        )
    variances = np.diagonal(matrices, axis1=-2, axis2=-1)
    if (variances < -1e-6 * np.abs(variances).max(axis=-1, keepdims=True)).any():
        raise InputError("covariance has negative variances. Pass a covariance matrix.")
    return np.broadcast_to(matrices, (*shape, 4, 4)).reshape(-1, 16)


def _errors(mohr: Array, covariance: Array) -> dict[str, Array]:
    """Propagate covariances, each flattened to 16 numbers, to every quantity."""
    gap = np.isnan(mohr[:, 0]) | ~np.isfinite(covariance).all(axis=1)
    if gap.any():
        covariance = np.where(gap[:, None], np.nan, covariance)
    errors = {
        name: np.sqrt(np.maximum(covariance @ np.kron(row, row).astype(float), 0))
        for name, row in _LINEAR.items()
    }
    return errors | invariant_errors(mohr, (covariance @ np.kron(_MOHR, _MOHR).T).reshape(-1, 3, 3))
