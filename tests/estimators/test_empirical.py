"""The empirical covariance against a sum over all pairs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from verde_geodesy import InputError, empirical_covariance

RANDOM = np.random.default_rng(0)
POINTS, DATA = RANDOM.uniform(0, 100, (2, 120)), RANDOM.normal(size=(2, 120))


@pytest.mark.parametrize("directions", [1, 4])
def test_equals_brute_force(directions):
    found = empirical_covariance(
        tuple(POINTS), tuple(DATA), spacing=20, max_distance=60, directions=directions, trend=0
    )
    i, j = np.triu_indices(120, 1)
    east, north = POINTS[:, j] - POINTS[:, i]
    values = DATA[1] - DATA[1].mean()
    for azimuth in np.arange(directions) * 180 / directions:
        off = np.abs((np.degrees(np.arctan2(east, north)) - azimuth + 90) % 180 - 90)
        inside = (off <= 90 / directions) & (np.hypot(east, north) // 20 == 1)
        own = found.sel(component="north").sel(distance=30, method="nearest")
        own = own.sel(azimuth=azimuth) if directions > 1 else own
        assert own.pairs == inside.sum()
        assert_allclose(own.covariance, np.mean((values[i] * values[j])[inside]))
        assert_allclose(own.semivariance, np.mean((values[i] - values[j])[inside] ** 2) / 2)
    assert_allclose(found.covariance.sel(component="north", distance=0), values.var())


def test_distances_on_the_ellipsoid_are_metres():
    longitude = np.array([179.8, 179.9, -180.0, -179.9])
    found = empirical_covariance(
        (longitude, [60.0] * 4), [1, 2, 4, 3], spacing=8e3, max_distance=8e3, trend=0, crs=4326
    )
    assert found.pairs.values.tolist() == [4, 3]
    assert found.mean_distance.values[1] == pytest.approx(5580, rel=1e-3)


@pytest.mark.parametrize("name", ["spacing", "max_distance", "directions"])
def test_bad_settings_are_named(name):
    with pytest.raises(InputError, match=f"{name}=0"):
        empirical_covariance(tuple(POINTS), DATA[0], **{name: 0})
