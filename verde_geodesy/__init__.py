"""Self-tuning gridders for geodesy, with error bars, for Verde and scikit-learn.

Names are imported on first use, so that ``verde-geodesy --help`` answers at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._errors import GeodesyWarning, InputError
from ._version import __version__

if TYPE_CHECKING:
    from . import datasets, gravity, io, plot, strain, troposphere
    from .compose._folds import SpatialKFold
    from .compose._projector import CoordinateProjector
    from .estimators._collocation import AnisotropicCollocation
    from .estimators._elastic import ElasticVectorSpline
    from .estimators._empirical import empirical_covariance
    from .estimators._geoid import GeoidLSC
    from .estimators._inverse_distance import InverseDistance
    from .estimators._regressor import GridderRegressor
    from .estimators._strain_rate import StrainRate
    from .estimators._thin_plate import ThinPlate3D

__all__ = [
    "AnisotropicCollocation",
    "CoordinateProjector",
    "ElasticVectorSpline",
    "GeodesyWarning",
    "GeoidLSC",
    "GridderRegressor",
    "InputError",
    "InverseDistance",
    "SpatialKFold",
    "StrainRate",
    "ThinPlate3D",
    "__version__",
    "datasets",
    "empirical_covariance",
    "gravity",
    "io",
    "plot",
    "strain",
    "troposphere",
]

_HOMES = {
    "AnisotropicCollocation": "estimators._collocation",
    "CoordinateProjector": "compose._projector",
    "ElasticVectorSpline": "estimators._elastic",
    "GeoidLSC": "estimators._geoid",
    "GridderRegressor": "estimators._regressor",
    "InverseDistance": "estimators._inverse_distance",
    "SpatialKFold": "compose._folds",
    "StrainRate": "estimators._strain_rate",
    "ThinPlate3D": "estimators._thin_plate",
    "empirical_covariance": "estimators._empirical",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    if name in __all__:
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
