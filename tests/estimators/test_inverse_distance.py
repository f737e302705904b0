import numpy as np
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.model_selection import LeaveOneOut, cross_val_predict
from sklearn.neighbors import KNeighborsRegressor

from verde_geodesy import InputError, InverseDistance

RANDOM = np.random.default_rng(0)
X, NEW, Y = RANDOM.uniform(0, 10, (30, 2)), RANDOM.uniform(0, 10, (50, 2)), RANDOM.normal(size=30)


@pytest.mark.parametrize(("power", "neighbors"), [(2, None), (1, 5), (3.5, 1), (2, 100)])
def test_equals_scikit_learns_neighbours(power, neighbors):
    gridder = InverseDistance(power, neighbors).fit(X, Y)
    peer = KNeighborsRegressor(min(neighbors or 30, 30), weights=lambda d: d**-power).fit(X, Y)
    np.testing.assert_allclose(gridder.predict(NEW), peer.predict(NEW))
    np.testing.assert_allclose(gridder.predict(X), Y)
    brute = Y - cross_val_predict(gridder, X, Y, cv=LeaveOneOut())
    np.testing.assert_allclose(gridder.loo_residuals_, brute)


def test_repeats_are_merged_and_a_zero_weight_drops_a_row():
    points, data = [[0, 0], [0, 0], [3, 0], [1, 0]], [9, 13, 20, 99]
    gridder = InverseDistance().fit(points, data, [3, 1, 16, 0])
    np.testing.assert_allclose(gridder.predict([[0, 0], [1, 0]]), [10, 15])
    np.testing.assert_allclose(gridder.loo_residuals_, [-11, -7, 10, 84])


def test_distances_follow_the_earth_across_the_dateline():
    longitude, latitude, data = np.array([179.0, -178, 181]), np.array([70.0, 71, 68]), [1, 2, 4]
    lengths = pyproj.Geod(ellps="WGS84").inv(longitude, latitude, [180] * 3, [70] * 3)[2]
    gridder = InverseDistance(crs=4326).fit((longitude, latitude, [0, 900, 50]), data)
    expected = np.average(data, weights=np.power(lengths, -2))
    assert gridder.predict(([-180], [70])) == pytest.approx(expected, rel=1e-5)


@given(st.floats(-100, 100), st.floats(0, 6.3), st.floats(0.5, 300))
def test_scale_rotation_and_any_power_are_safe(exponent, angle, power):
    turn = 10**exponent * np.array(
        [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
    )
    moved = InverseDistance(power).fit(X @ turn, Y).predict(NEW @ turn)
    np.testing.assert_allclose(moved, InverseDistance(power).fit(X, Y).predict(NEW), atol=1e-9)


def test_one_station_and_refusals():
    single = InverseDistance().fit([[1, 2]], [5])
    assert single.predict([[9, 9]]) == 5 and np.isnan(single.loo_residuals_).all()
    with pytest.raises(InputError, match="model of errors"):
        single.predict([[9, 9]], return_std=True)
    for name in ("power", "neighbors"):
        with pytest.raises(InputError, match=f"{name}=0"):
            InverseDistance(**{name: 0}).fit(X, Y)
