"""Strain rate from velocity gradients or velocity grids, and the moment rate that it implies.

To go from stations to strain, use :class:`verde_geodesy.StrainRate`.
"""

from ._ellipse import error_ellipse
from ._tensor import from_gradient

__all__ = ["error_ellipse", "from_gradient"]
