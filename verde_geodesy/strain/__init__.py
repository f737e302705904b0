"""Strain rate from velocity gradients or velocity grids, and the moment rate that it implies.

To go from stations to strain, use :class:`verde_geodesy.StrainRate`.
"""

from ._differences import from_grid
from ._moment import moment_rate
from ._tensor import from_gradient

__all__ = ["from_gradient", "from_grid", "moment_rate"]
