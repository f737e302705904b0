import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from suominet import differences

from verde_geodesy import GeodesyWarning, InputError, troposphere

STATION = {"total_delay": 2.3, "pressure": 950, "temperature": 290, "latitude": 60, "height": 500}


def test_the_delay_is_the_integral_of_dry_refractivity():
    def refractivity(height):
        pressure, temperature = troposphere.standard_atmosphere(height)
        return 77.6e-6 * pressure / temperature

    top = troposphere.hydrostatic_delay(troposphere.standard_atmosphere(9000)[0], 45, 9000)
    below = troposphere.hydrostatic_delay(1013.25, 45, 0) - top
    assert below == pytest.approx(quad(refractivity, 0, 9000)[0], rel=2e-3)
    assert troposphere.hydrostatic_delay(900, 60, 1000) == pytest.approx(2.0493 / 1.00105)


def test_an_isothermal_column_of_vapour_is_recovered():
    water, kelvin = 30.0, 280.0  # kg/m², which is mm
    vapour_pressure_integral = water * 461.3 * kelvin / 100  # hPa m
    delay = 1e-6 * vapour_pressure_integral * (22.1 / kelvin + 3.739e5 / kelvin**2)
    found = troposphere.precipitable_water(2.277 + delay, 1000, None, 45, 0, mean_temperature=280)
    assert found == pytest.approx(water)


def test_mean_temperature_models():
    found = [
        troposphere.mean_temperature(300, model) for model in ("bevis", "california", (50, 0.8))
    ]
    assert found == pytest.approx([286.2, 286.03, 290])
    with pytest.raises(InputError, match="model='x'"):
        troposphere.mean_temperature(300, "x")


def test_the_error_equals_the_scatter_of_simulated_readings():
    noise = np.random.default_rng(0).normal(size=(3, 100_000))
    water = troposphere.precipitable_water(
        2.6 + 0.004 * noise[0],
        950 + 2 * noise[1],
        None,
        60,
        500,
        mean_temperature=279 + 4.7 * noise[2],
    )
    station = STATION | {"total_delay": 2.6}
    std = troposphere.precipitable_water_std(**station, total_delay_std=0.004, pressure_std=2)
    assert std == pytest.approx(water.std(), rel=0.01)


def test_standard_atmosphere_equals_its_table():
    pressure, temperature = troposphere.standard_atmosphere([0, 2000, 5000])
    np.testing.assert_allclose(pressure, [1013.25, 794.95, 540.20], atol=0.01)
    np.testing.assert_allclose(temperature, [288.15, 275.15, 255.65])


@given(st.floats(0, 2000), st.floats(0, 2000))
def test_reduction_there_and_back(start, end):
    there = troposphere.reduce_to_height(850, 280, start, end)
    assert troposphere.reduce_to_height(*there, end, start) == pytest.approx((850, 280))


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("pressure", 95000, "probably in Pa"),
        ("pressure", [95.0, 96.0], "rows 0, 1.*probably in kPa"),
        ("temperature", 17, "probably in Celsius"),
        ("temperature", [290, -99.9, 291], "row 1 .*set missing or faulty values to NaN"),
        ("total_delay", 2300, "probably in mm"),
        ("total_delay", np.inf, "total_delay is outside"),
        ("latitude", -117, "swapped"),
    ],
)
def test_wrong_units_are_named(name, value, message):
    with pytest.raises(InputError, match=message):
        troposphere.precipitable_water(**STATION | {name: value})


def test_nan_integers_and_shapes():
    arrays = {"pressure": np.ma.array([950, 0], mask=[0, 1]), "height": np.int16([500, 500])}
    water = troposphere.precipitable_water(**STATION | arrays)
    np.testing.assert_equal(water, [troposphere.precipitable_water(**STATION), np.nan])
    with pytest.raises(InputError, match="shapes do not match"):
        troposphere.precipitable_water(**STATION | arrays | {"temperature": [290] * 3})


@pytest.mark.parametrize(("name", "cost"), [("pressure", "3.6 mm"), ("temperature", "3 %")])
def test_the_standard_atmosphere_states_its_cost(name, cost):
    standard = dict(
        zip(("pressure", "temperature"), troposphere.standard_atmosphere(500), strict=True)
    )
    with pytest.warns(GeodesyWarning, match=f"no {name}.*{cost}"):
        water = troposphere.precipitable_water(**STATION | {name: None})
    assert water == troposphere.precipitable_water(**STATION | {name: standard[name]})


def test_each_row_uses_its_best_weather():
    factor = 1000 * troposphere.conversion_factor(279)
    bare = STATION | {"pressure": np.nan}
    rows = [
        STATION | {"wet_delay": 0.2},
        bare | {"wet_delay": 0.2, "hydrostatic_delay": 2.2},
        bare | {"hydrostatic_delay": 2.2},
        bare | {"pwv": 12.0},
        bare,
    ]
    with pytest.warns(GeodesyWarning, match="no pressure in 1 of 5 rows"):
        table = troposphere.station_water(pd.DataFrame(rows))
    assumed = STATION | {"pressure": troposphere.standard_atmosphere(500)[0]}
    first, last = (troposphere.precipitable_water(**row) for row in (STATION, assumed))
    assert table["pwv"].tolist() == pytest.approx([first, 0.2 * factor, 0.1 * factor, 12, last])
    std = troposphere.precipitable_water_std(**STATION | {"pressure": None}, total_delay_std=0.004)
    assert table["pwv_std"].iloc[-1] == pytest.approx(std)
    assert table["pwv_shared_std"].iloc[-1] > 3.5 > table["pwv_shared_std"].iloc[0]


def test_against_suominets_published_water_vapour(real):
    found = differences(real("troposphere/suominet"))
    assert len(found) == 5
    for difference in found.values():
        assert difference.size > 700 and abs(difference.mean()) < 0.2 and difference.std() < 0.35
