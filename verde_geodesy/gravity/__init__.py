"""The parts of remove-compute-restore: global models, residual terrain and the covariance."""

from ._covariance import TscherningRapp
from ._icgem import read_gravity_model
from ._model import GravityModel
from ._terrain import ResidualTerrain

__all__ = ["GravityModel", "ResidualTerrain", "TscherningRapp", "read_gravity_model"]
