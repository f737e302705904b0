import numpy as np
import pandas as pd
import pytest

from verde_geodesy import InputError, datasets, troposphere


def test_delays_lead_back_to_the_true_field():
    delays, truth = datasets.make_water_vapour(50, 3, noise=0)
    np.testing.assert_allclose(troposphere.station_water(delays)["pwv"], delays["true_pwv"])
    points = delays[["time", "longitude", "latitude"]].to_xarray()
    on_grid = truth["pwv"].interp(points).to_numpy()
    assert np.nanmax(np.abs(on_grid - delays["true_pwv"])) < 0.1
    assert 0 < truth["height"].isnull().mean() < 0.1


def test_noise_and_seed():
    noisy, clean = (datasets.make_water_vapour(500, noise=noise)[0] for noise in (0.003, 0))
    assert (noisy["total_delay"] - clean["total_delay"]).std() == pytest.approx(0.003, rel=0.05)
    pd.testing.assert_frame_equal(noisy, datasets.make_water_vapour(500)[0])
    with pytest.raises(InputError, match="size=0"):
        datasets.make_water_vapour(0)
