"""The synthetic fault's stated strain against the stretching of geodesics."""

import numpy as np
import numpy.testing as npt
import pandas as pd
import pyproj
import pytest

from verde_geodesy import InputError
from verde_geodesy.datasets import make_velocities


@pytest.mark.parametrize("region", [(-150, -145, 33, 37), (176, 186, -70, -65)])
@pytest.mark.parametrize("azimuth", [0, 45, 90])
def test_true_strain_is_the_stretching_of_short_lines(region, azimuth):
    geod, years = pyproj.Geod(ellps="WGS84"), 200
    centre = make_velocities(40, region=region)
    ends = []
    for heading in (azimuth, azimuth + 180):
        end = geod.fwd(centre.longitude, centre.latitude, np.full(40, heading), np.full(40, 100))
        table = make_velocities(coordinates=end[:2], region=region)
        east, north = table.true_velocity_east, table.true_velocity_north
        course, way = np.degrees(np.arctan2(east, north)), np.hypot(east, north) * years / 1000
        ends += geod.fwd(*end[:2], course, way)[:2]
    stretch = 1e9 * (geod.inv(*ends)[2] / 200 - 1) / years
    sin, cos = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
    stated = centre.true_exx * sin**2 + 2 * centre.true_exy * sin * cos + centre.true_eyy * cos**2
    npt.assert_allclose(stated, stretch, atol=0.02)


def test_the_fault_is_right_lateral_and_the_belt_shortens():
    assert make_velocities(coordinates=(-147.5, 35), shortening_rate=0).true_rotation[0] > 200
    belt = make_velocities(coordinates=(-147.5, 36), slip_rate=0)
    assert belt.true_dilatation[0] == pytest.approx(-4e6 / 35e3, rel=1e-3)
    assert belt.true_shortening_azimuth[0] == pytest.approx(170, abs=0.2)


def test_noise_is_seeded_and_as_stated():
    table = make_velocities(3000, random_state=5)
    pd.testing.assert_frame_equal(table, make_velocities(3000, random_state=5))
    scores = (table.velocity_north - table.true_velocity_north) / table.std_north
    assert scores.std() == pytest.approx(1, abs=0.04)
    assert table.attrs["source"].startswith("Synthetic")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"coordinates": (50, 35)}, "No point is near"),
        ({"coordinates": ([1, 2], [1])}, "of one size"),
        ({"region": (5, 1, 0, 1)}, "region="),
        ({"size": 0}, "size="),
        ({"locking_depth": 0}, "locking_depth="),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(InputError, match=message):
        make_velocities(**settings)
