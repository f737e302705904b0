"""Held-out error and calibration of the defaults on the smaller real data sets."""

import runpy
from types import SimpleNamespace

import numpy as np
import pytest

from verde_geodesy import AnisotropicCollocation, ElasticVectorSpline, ThinPlate3D

pytestmark = pytest.mark.filterwarnings("ignore::verde_geodesy.GeodesyWarning")


@pytest.fixture(scope="module")
def velocities(real):
    module = runpy.run_path(str(real("../yardstick/velocity_fields.py")))
    return SimpleNamespace(**module, fields=module["load_fields"]())


@pytest.mark.parametrize(
    ("make", "mean"), [(AnisotropicCollocation, 0.97), (ElasticVectorSpline, 1.01)]
)
def test_defaults_match_verdes_best_setting(velocities, make, mean):
    ratios = [
        velocities.rmse(velocities.held_out_errors(make, velocities.fields[name]))
        / velocities.VERDE_BEST[name]
        for name in ("alborz", "kenai", "norcal")
    ]
    assert max(ratios) < 1.05
    assert np.exp(np.log(ratios).mean()) < mean


@pytest.mark.parametrize("name", ["alborz", "iran", "kenai", "alps", "norcal"])
def test_leave_one_out_errors_are_calibrated(velocities, name):
    field = velocities.fields[name]
    fit = AnisotropicCollocation().fit(field.coordinates, field.data, field.weights)
    assert 0.90 < np.mean(np.abs(fit.loo_residuals_) < 1.96 * np.array(fit.loo_std_)) < 0.98


def test_water_vapour_between_stations(real):
    module = runpy.run_path(str(real("../yardstick/water_vapour.py")))
    days = list(module["epochs"]())
    assert module["mean_rmse"](ThinPlate3D, days, 26) < 2.30
    assert module["mean_rmse"](ThinPlate3D, days, 150) < 1.50
