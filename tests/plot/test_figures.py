"""What the figures draw, read back from matplotlib in page coordinates."""

import numpy as np
import numpy.testing as npt
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.quiver import Quiver
from sklearn.gaussian_process.kernels import Matern

from verde_geodesy import AnisotropicCollocation, InputError, empirical_covariance, plot


@pytest.fixture
def ax():
    return Figure().subplots()


def drawn(ax, kind):
    return [artist for artist in ax.collections if isinstance(artist, kind)]


def on_page(ax, start, end):
    """Return the length and the azimuth of a line as the reader sees it."""
    ax.apply_aspect()
    right, up = np.diff(ax.transData.transform([start, end]), axis=0)[0]
    return np.hypot(right, up), np.degrees(np.arctan2(right, up))


def grid(units="nanostrain/yr", **fields):
    axes = {"latitude": np.linspace(58, 62, 9), "longitude": np.linspace(176, 184, 11)}
    ones = np.ones((9, 11))
    return xr.Dataset(
        {k: (tuple(axes), v * ones, {"units": units}) for k, v in fields.items()}, axes
    )


def stations(**more):
    columns = {"longitude": [179.0, -179.0], "latitude": [59.5, 60.5], "station": ["$x^$", "=1+1"]}
    return pd.DataFrame(columns | {"velocity_east": 3.0, "velocity_north": 3.0} | more)


def test_arrows_and_ellipses_share_a_scale_and_keep_their_azimuths(ax):
    assert plot.velocities(stations(std_east=1, std_north=1, correlation=-0.5), ax) is ax
    (arrows,), (ellipses,) = drawn(ax, Quiver), drawn(ax, EllipseCollection)
    assert np.ptp(arrows.X) == pytest.approx(2)  # across the dateline, not round the world
    length, azimuth = on_page(ax, arrows.XY[0], ellipses.get_offsets()[0])
    assert azimuth == pytest.approx(45)
    major = on_page(ax, (180, 60), (180, 60 + ellipses.get_widths()[0] / 2))[0]
    assert major / length == pytest.approx(np.sqrt(5.9915 * 1.5 / 18), rel=1e-4)
    npt.assert_allclose(ellipses.get_angles(), -45)


def test_the_scale_arrow_is_to_scale(ax):
    plot.velocities(stations(velocity_east=5.0, velocity_north=0.0), ax, scale=5)
    symbol, label = ax.artists[0].get_child().get_children()
    assert label.get_text() == "5 mm/yr"
    assert symbol.get_children()[0].get_xdata()[1] == pytest.approx(drawn(ax, Quiver)[0].U[0])


def test_station_names_are_not_read_as_mathematics(ax):
    plot.velocities(stations(), ax, names=True).figure.draw_without_rendering()
    assert [text.get_text() for text in ax.texts] == [r"\$x^\$", "=1+1"]


def test_a_grid_of_velocities_is_drawn_with_its_unit_and_without_its_gaps(ax):
    field = grid("m/yr", velocity_east=1, velocity_north=0)
    plot.velocities(field.where(field.latitude > 58), ax)
    assert drawn(ax, Quiver)[0].N == 8 * 11
    assert ax.artists[0].get_child().get_children()[1].get_text() == "0.5 m/yr"


def test_crosses_have_the_azimuths_and_the_ratio_of_the_principal_rates(ax):
    plot.strain_map(grid(e1=10, e2=-30, shortening_azimuth=30, max_shear=20), ax)
    extension, shortening = (on_page(ax, *c.get_segments()[0]) for c in drawn(ax, LineCollection))
    assert (shortening[1] % 180, extension[1] % 180) == pytest.approx((30, 120))
    assert shortening[0] / extension[0] == pytest.approx(3)
    assert ax.child_axes[0].get_ylabel() == "Max shear (nanostrain/yr)"


def test_a_signed_field_is_centred_on_zero_in_true_aspect_whatever_its_axis_order(ax):
    field = grid(dilatation=np.linspace(-2, 10, 11)).dilatation
    plot.field_map(field.T.assign_coords(longitude=(field.longitude + 180) % 360 - 180), ax)
    assert ax.collections[0].get_clim() == pytest.approx((-10, 10))
    npt.assert_array_equal(ax.collections[0].get_array(), field)
    assert ax.get_aspect() == pytest.approx(2)
    assert ax.get_xlim() == pytest.approx((175.6, 184.4))
    assert ax.xaxis.get_major_formatter()(182) == "178°W"


@pytest.mark.parametrize("value", [0.0, np.nan])
def test_an_empty_or_rigid_field_is_drawn_without_crosses(ax, value):
    names = ["e1", "e2", "shortening_azimuth", "max_shear", "max_shear_std"]
    plot.strain_map(grid(**dict.fromkeys(names, value)), ax, std=True)
    ax.figure.draw_without_rendering()
    assert not drawn(ax, LineCollection)


@pytest.mark.parametrize(("time", "day"), [(None, 2), (-1, 3), ("2019-01-02 22:00", 3)])
def test_water_vapour_names_the_epoch_that_it_draws(ax, time, day):
    days = xr.DataArray([np.nan, 2, 3], {"time": pd.date_range("2019-01-01", periods=3)})
    plot.water_vapour_map(grid(pwv=1, pwv_std=np.arange(11)) * days, ax, time=time)
    assert ax.get_title() == f"2019-01-0{day} 00:00"
    npt.assert_array_equal(ax.collections[0].get_array(), day)
    assert len(drawn(ax, ContourSet)) == 1


def test_without_an_axis_a_figure_is_made():
    ax = plot.geoid_map(grid("m", geoid=np.arange(11), geoid_std=np.arange(11) / 100))
    assert ax.get_legend().get_texts()[0].get_text() == "Standard deviation (m)"
    pyplot.close(ax.figure)


def test_residuals_in_metres_of_easting_with_an_outlier(ax):
    points = np.array([[0, 0], [5e3, 0], [0, 7e3]])
    plot.residuals(points, [1, -2, 4], ax, unit="mm", outliers=[False, False, True])
    dots, rings = ax.collections
    assert (dots.get_clim(), ax.get_aspect()) == ((-4, 4), 1)
    npt.assert_array_equal(rings.get_offsets(), [[0, 7e3]])


def test_calibration_tells_honest_errors_from_small_ones(ax):
    errors = np.random.default_rng(0).normal(size=20_000)
    plot.calibration((errors, 2 * errors), (np.ones(20_000),) * 2, ax)
    _, honest, small = ax.lines
    npt.assert_allclose(honest.get_ydata(), honest.get_xdata(), atol=1)
    assert np.interp(95, *small.get_data()) == pytest.approx(67.3, abs=1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda ax: plot.velocities(stations().drop(columns="latitude"), ax), "latitude"),
        (lambda ax: plot.velocities(stations(latitude=120), ax), "swapped"),
        (lambda ax: plot.strain_map(grid(e1=1), ax), "max_shear"),
        (lambda ax: plot.field_map(grid(a=1), ax), "one variable"),
        (lambda ax: plot.field_map(xr.DataArray(np.eye(2)), ax), "named latitude"),
        (lambda ax: plot.field_map(grid(a=1).a.expand_dims(time=2), ax), "time"),
        (lambda ax: plot.water_vapour_map(grid(pwv=1).expand_dims(time=2), ax, time=5), "2 epochs"),
        (lambda ax: plot.residuals(([0, 1], [0, 1]), [1], ax), "each station"),
        (lambda ax: plot.calibration([1, 2], [1], ax), "equal"),
    ],
)
def test_bad_input_is_named(ax, call, message):
    with pytest.raises(InputError, match=message):
        call(ax)


def test_on_a_projected_grid_symbols_follow_true_north():
    nodes = {"northing": [-1e3, 0, 1e3], "easting": [999e3, 1000e3, 1001e3]}
    crs = {"crs_wkt": "+proj=stere +lat_0=90"}  # the pole is due left of these nodes
    values = {"e1": 0, "e2": -9, "shortening_azimuth": 30, "max_shear": 4.5}
    values |= {"velocity_east": 0, "velocity_north": 1}
    field = xr.Dataset(
        {k: (tuple(nodes), np.full((3, 3), v), crs) for k, v in values.items()}, nodes
    )
    crosses, arrows = Figure().subplots(2)
    bar = drawn(plot.strain_map(field, crosses), LineCollection)[1].get_segments()[0]
    assert on_page(crosses, *bar)[1] % 180 == pytest.approx(120, abs=0.1)
    (quiver,) = drawn(plot.velocities(field, arrows), Quiver)
    npt.assert_allclose(np.degrees(np.arctan2(quiver.U, quiver.V)), -90, atol=0.1)


def test_covariance_draws_each_direction_of_the_chosen_component(ax):
    random = np.random.default_rng(0)
    points, data = tuple(random.uniform(0, 100, (2, 60))), tuple(random.normal(size=(2, 60)))
    empirical = empirical_covariance(points, data, directions=2)
    plot.covariance(empirical, lambda r, azimuth: (0 * r, r + azimuth), ax, component="north")
    expected = empirical.covariance.sel(component="north", azimuth=90)
    npt.assert_allclose(ax.collections[1].get_offsets()[:, 1].filled(np.nan), expected)
    npt.assert_allclose(ax.lines[-1].get_ydata(), ax.lines[-1].get_xdata() + 90)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["0°", "90°"]
    with pytest.raises(InputError, match="no covariance function"):
        plot.covariance(empirical, "matern32", ax)


def test_a_fitted_model_is_drawn_as_the_mean_empirical_covariance_of_its_fields(ax):
    points = np.random.default_rng(0).uniform(0, 100, (25, 2))
    lengths = {"major": 300, "minor": 60, "azimuth": 0, "variance": 4, "nugget": 0.1}
    model = AnisotropicCollocation(**lengths).fit(points, np.sin(points[:, 0]))
    # The products of the factor's columns add up to the expected products.
    factor = np.linalg.cholesky(4 * Matern([60, 300], nu=1.5)(points))
    each = [empirical_covariance(points, column, spacing=20, directions=3) for column in factor.T]
    plot.covariance(each[0], model, ax)
    for line, expected in zip(ax.lines[1:], sum(each).covariance.values, strict=True):
        npt.assert_allclose(line.get_ydata(), expected[np.isfinite(expected)], atol=1e-9)
