"""One case for each estimator, on one small network whose true field is known."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import numpy.testing as npt
import pyproj
import pytest

from verde_geodesy import (
    AnisotropicCollocation,
    ElasticVectorSpline,
    GeoidLSC,
    InverseDistance,
    StrainRate,
    ThinPlate3D,
)

#: Enough stations for the collocation's adaptive model.
SIZE = 48
REGION = (50.0, 51.5, 35.0, 36.0)
NAMES = ["longitude", "latitude", "height"]
PROJECTION = pyproj.Proj(proj="tmerc", lon_0=50.75, lat_0=35.5, ellps="WGS84")

_random = np.random.default_rng(0)
_cells = np.indices((8, 6)).reshape(2, -1).T
_unit = _random.permutation(_cells + _random.uniform(0.1, 0.9, (SIZE, 2))) / (8, 6)
STATIONS = np.c_[(50, 35) + _unit * (1.5, 1), _random.integers(200, 1200, SIZE)]
POINTS = _random.uniform((50.2, 35.2, 300), (51.3, 35.8, 1100), (12, 3))
STD = _random.uniform(0.05, 0.2, SIZE)
WEIGHTS = STD**-2
_NOISE = _random.normal(0, STD, (2, SIZE)).T


def to_verde(values):
    """Return columns as a tuple of arrays; a single array stays as it is."""
    return values if np.ndim(values) == 1 else tuple(np.array(values).T)


def to_columns(values):
    """Undo ``to_verde``."""
    return np.stack(values, axis=-1) if isinstance(values, tuple) else np.asarray(values)


def projected(points):
    return np.column_stack([*PROJECTION(*points.T[:2]), points[:, 2:]])


def assert_same(found, expected, atol=1e-6):
    """Compare values, shape and type. The fields span about 30 units."""
    assert isinstance(found, tuple) == isinstance(expected, tuple)
    npt.assert_allclose(to_columns(found), to_columns(expected), rtol=0, atol=atol, strict=True)


@dataclass(frozen=True)
class Case:
    """``lapse`` is the field's change with height, and ``error`` the RMS that a fit must beat.

    ``quick`` avoids the collocation's adaptive model, which takes most of a default fit's time.
    """

    kind: type
    components: int = 1
    columns: int = 2
    lapse: float = 0.0
    error: float = 0.3
    quick: bool = True

    def __str__(self):
        return self.kind.__name__ + ("" if self.quick else "-default")

    def make(self, **settings):
        """Return the estimator, for longitude and latitude unless ``crs`` is given."""
        usual = {} if self.kind is GeoidLSC else {"crs": settings.get("crs", 4326)}
        if self.quick and self.kind is AnisotropicCollocation:
            usual["adaptive"] = False
        if self.quick and self.kind is StrainRate:
            usual["gridder"] = ElasticVectorSpline(**usual)
        return self.kind(**usual | settings)

    def truth(self, points):
        u, v = (points[:, 0] - 50) / 1.5, points[:, 1] - 35
        first = 10 * np.sin(3 * u + v) + 8 * np.cos(4 * v)
        if self.components == 2:
            return np.c_[first, 10 * np.sin(3 * v - 2 * u)]
        return first + self.lapse * points[:, 2] if self.lapse else first

    def assert_true(self, found, points=None, slack=1.0):
        """Compare with the true field, by default at ``POINTS``."""
        found, truth = to_columns(found), self.truth(POINTS if points is None else points)
        assert found.shape == truth.shape
        assert np.sqrt(np.mean((found - truth) ** 2)) < slack * self.error

    @property
    def X(self):
        return STATIONS[:, : self.columns].copy()

    @property
    def y(self):
        return self.truth(STATIONS) + (_NOISE if self.components == 2 else _NOISE[:, 0])

    @property
    def points(self):
        return POINTS[:, : self.columns].copy()

    @property
    def coordinates(self):
        return to_verde(self.X)

    @property
    def data(self):
        return to_verde(self.y)

    @property
    def weights(self):
        """``WEIGHTS`` as Verde wants them: once for each component."""
        return WEIGHTS if self.components == 1 else (WEIGHTS, WEIGHTS)

    @property
    def height(self):
        """What ``grid``, ``profile`` and ``scatter`` need to know of it."""
        return {"extra_coords": 700.0} if self.columns == 3 else {}

    @property
    def variables(self):
        """The variables of a grid that hold what ``predict`` gives."""
        special = {GeoidLSC: ["gravity_anomaly"], StrainRate: ["velocity_east", "velocity_north"]}
        usual = ["scalars"] if self.components == 1 else ["east_component", "north_component"]
        return special.get(self.kind, usual)

    def values(self, table, suffix=""):
        """Return those variables of a grid or a table, as ``predict`` gives them for rows."""
        columns = [np.ravel(table[name + suffix]) for name in self.variables]
        return columns[0] if self.components == 1 else np.column_stack(columns)

    @cached_property
    def fitted(self):
        """Fitted with weights, and shared between tests: never change it."""
        return self.make().fit(self.X, self.y, WEIGHTS)

    @cached_property
    def unweighted(self):
        return self.make().fit(self.X, self.y)

    @property
    def expected(self):
        return self.fitted.predict(self.points)


COLLOCATION = Case(AnisotropicCollocation)
ELASTIC = Case(ElasticVectorSpline, components=2)
THIN_PLATE = Case(ThinPlate3D, columns=3, lapse=-0.005)
GEOID = Case(GeoidLSC, columns=3)
STRAIN = Case(StrainRate, components=2)
INVERSE = Case(InverseDistance, error=2.5)
CASES = (COLLOCATION, ELASTIC, THIN_PLATE, GEOID, STRAIN, INVERSE)
DEFAULT_COLLOCATION = replace(COLLOCATION, quick=False)
DEFAULT_STRAIN = replace(STRAIN, quick=False)
#: Each estimator with all its defaults.
DEFAULTS = (DEFAULT_COLLOCATION, ELASTIC, THIN_PLATE, GEOID, DEFAULT_STRAIN, INVERSE)


def each(*cases, but=()):
    """Run a test for these cases, by default for all."""
    return pytest.mark.parametrize("case", [c for c in cases or CASES if c not in but], ids=str)


every = each()
every_default = each(*DEFAULTS)
scalars = each(but=[ELASTIC, STRAIN])
with_errors = each(but=[INVERSE])
with_any_crs = each(but=[GEOID])
