"""ThinPlate3D against SciPy, closed forms and a DEM."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import RBFInterpolator
from scipy.spatial.distance import cdist, pdist

from verde_geodesy import GeodesyWarning, InputError, ThinPlate3D

RANDOM = np.random.default_rng(0)
POINTS, TARGETS = np.split(RANDOM.uniform(0, [1e5, 1e5, 3000], (120, 3)), [100])
WEIGHTS, NOISE = RANDOM.uniform(1, 9, 100), RANDOM.normal(0, 0.02, 100)
SCALE = np.sqrt(POINTS[:, :2].var(axis=0).sum())


def vapour(points):
    return 30 * np.exp(-points[..., 2] / 2000) + np.sin(points[..., 0] / 2e4) + points[..., 1] / 5e4


DATA = vapour(POINTS) + NOISE


@pytest.mark.parametrize("damping", [0, 0.01])
@pytest.mark.parametrize(
    ("kernel", "peer"), [("thin_plate", "thin_plate_spline"), ("linear", "linear")]
)
def test_equals_scipy(kernel, peer, damping):
    spline = ThinPlate3D(kernel, 0, 20, damping, robust=False).fit(POINTS, DATA, WEIGHTS)
    stretch, smoothing = np.array([1, 1, 20]) / SCALE, damping * np.median(WEIGHTS) / WEIGHTS
    expected = RBFInterpolator(POINTS * stretch, DATA, smoothing=smoothing, kernel=peer, degree=1)
    assert_allclose(spline.predict(TARGETS), expected(TARGETS * stretch), atol=1e-8, rtol=0)


def test_the_papers_kernel_with_frankes_shape_and_a_raised_trend():
    spline = ThinPlate3D("fourth_order", "franke", 20, 1e-3, robust=False).fit(POINTS, DATA)
    assert spline.trend_ == 2
    assert spline.shape_ == pytest.approx(1.25 * pdist(POINTS[:, :2]).max() / 10)
    both = np.r_[POINTS, TARGETS] * [1, 1, 20] / SCALE
    rho2 = cdist(both, both[:100], "sqeuclidean") + (spline.shape_ / SCALE) ** 2
    terms = np.c_[np.ones(120), both]
    basis = np.array([terms[:, i] * terms[:, j] for i in range(4) for j in range(i + 1)]).T
    rows = np.c_[-(rho2**2) * np.log(rho2) / 2, basis]
    system = np.r_[rows[:100] + 1e-3 * np.eye(100, 110), np.c_[basis[:100].T, np.zeros((10, 10))]]
    expected = rows[100:] @ np.linalg.solve(system, np.r_[DATA, np.zeros(10)])
    assert_allclose(spline.predict(TARGETS), expected, atol=1e-7)


def test_the_scale_height_is_found_and_helps():
    spline = ThinPlate3D(scale_height="auto").fit(POINTS, DATA)
    assert spline.scale_height_ == pytest.approx(2000, rel=0.05)
    above = TARGETS + np.array([0, 0, 2000])
    fits = (
        spline,
        ThinPlate3D(scale_height=2000).fit(POINTS, DATA),
        ThinPlate3D().fit(POINTS, DATA),
    )
    errors = [np.std(each.predict(above) - vapour(above)) for each in fits]
    assert max(errors[:2]) < errors[2] / 3


def test_the_unit_of_height_does_not_matter():
    in_km = ThinPlate3D().fit(POINTS * [1, 1, 1e-3], DATA)
    in_m = ThinPlate3D().fit(POINTS, DATA)
    assert_allclose(in_km.predict(TARGETS * [1, 1, 1e-3]), in_m.predict(TARGETS), atol=1e-7)
    assert in_km.vertical_scale_ == pytest.approx(1000 * in_m.vertical_scale_)


@pytest.mark.parametrize("columns", [2, 3])
def test_without_relief_it_says_so_and_fits_in_two_dimensions(columns):
    flat = (POINTS * [1, 1, 0] + [0, 0, 250])[:, :columns]
    with pytest.warns(GeodesyWarning, match="2-D"):
        spline = ThinPlate3D(shape=0, damping=0, scale_height=2000).fit(flat, DATA)
    expected = RBFInterpolator(POINTS[:, :2] / SCALE, DATA)(TARGETS[:, :2] / SCALE)
    assert_allclose(spline.predict(TARGETS[:, :columns]), expected, atol=1e-7)


@pytest.fixture
def dem():
    heights = np.random.default_rng(1).uniform(200, 2800, (6, 7))
    heights[2, 3] = np.nan
    axes = {"y": np.linspace(9e4, 1e4, 6), "x": np.linspace(1e4, 9e4, 7)}
    return xr.DataArray(heights, axes)


@pytest.mark.parametrize("chunks", [None, 4])
def test_a_grid_follows_the_dem(dem, chunks):
    spline = ThinPlate3D().fit(POINTS, DATA)
    grid = spline.grid(dem=dem.T, data_names="pwv", return_std=True, chunks=chunks)
    assert grid.pwv.dims == ("y", "x")
    assert_array_equal(grid.height, dem)
    assert_array_equal(grid.pwv_std.isnull(), dem.isnull())
    assert_allclose(grid.pwv, vapour(np.stack([*np.meshgrid(dem.x, dem.y), dem], -1)), atol=0.3)
    assert spline.grid(region=(0, 5e4, 0, 5e4), dem=dem).scalars.shape == (3, 4)


def test_clear_refusals(dem):
    spline = ThinPlate3D(shape=0).fit(POINTS, DATA)
    with pytest.raises(InputError, match="extra_coords"):
        spline.grid(spacing=1e4)
    with pytest.raises(InputError, match="Leave out shape, spacing"):
        spline.grid(dem=dem, spacing=1e4)
    with pytest.raises(InputError, match="DataArray"):
        spline.grid(dem=dem.values)
    with pytest.raises(InputError, match="shape above 0"):
        spline.predict_gradient(TARGETS, return_std=True)
    with pytest.raises(InputError, match=r"scale_height=2\.5"):
        ThinPlate3D(scale_height=2.5).fit(POINTS, DATA)
    with pytest.raises(InputError, match="one plane"):
        ThinPlate3D().fit(np.c_[POINTS[:, :2], POINTS[:, 0] / 50], DATA)
