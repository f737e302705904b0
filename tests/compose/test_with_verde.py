"""Each estimator in each of Verde's tools, against the same steps taken by hand."""

import dask
import numpy as np
import numpy.testing as npt
import pytest
import verde as vd
from matrix import (
    ELASTIC,
    GEOID,
    INVERSE,
    POINTS,
    PROJECTION,
    REGION,
    STATIONS,
    STRAIN,
    THIN_PLATE,
    WEIGHTS,
    assert_same,
    each,
    every,
    projected,
    scalars,
    to_columns,
    to_verde,
    with_any_crs,
    with_errors,
)
from sklearn.metrics import mean_squared_error, r2_score
from sklearn.model_selection import KFold

from verde_geodesy import GeodesyWarning, GridderRegressor, InputError, StrainRate

pytestmark = [
    pytest.mark.filterwarnings("ignore:As a step of a Chain"),
    pytest.mark.filterwarnings("ignore:The default scoring will change"),
]


def nodes_of(grid, case):
    """Return a grid's nodes as rows, at the case's height."""
    north, east = np.meshgrid(*(grid[dim] for dim in grid[case.variables[0]].dims), indexing="ij")
    return rows_of(east, north, case)


def rows_of(east, north, case):
    heights = [np.full(np.size(east), height) for height in case.height.values()]
    return np.column_stack([np.ravel(east), np.ravel(north), *heights])


@every
def test_verdes_form_gives_scikit_learns_field_which_is_the_true_one(case):
    def square(values):
        parts = tuple(np.reshape(to_columns(values).T, (-1, 6, 8)))
        return parts if isinstance(values, tuple) else parts[0]

    model = case.make().fit(*map(square, (case.coordinates, case.data)), weights=square(WEIGHTS))
    assert_same(model.predict(to_verde(case.points)), to_verde(case.expected))
    case.assert_true(case.expected)
    on_stations = square(to_verde(case.fitted.predict(case.X)))
    assert_same(model.predict(square(case.coordinates)), on_stations)
    assert_same(model.loo_residuals_, square(to_verde(case.fitted.loo_residuals_)))
    npt.assert_allclose(model.region_, vd.get_region(case.coordinates))


@every
def test_filter_returns_the_residuals(case):
    where, residuals, weights = case.make().filter(case.coordinates, case.data, case.weights)
    assert_same(where, case.coordinates)
    assert_same(weights, case.weights)
    assert_same(residuals, to_verde(case.y - case.fitted.predict(case.X)))


@every
@pytest.mark.parametrize("weighted", [False, True], ids=["BlockReduce", "BlockMean"])
def test_a_chain_feeds_it_the_blocks_with_their_heights(case, weighted):
    settings = {"spacing": 0.2, "drop_coords": False}
    blocks = vd.BlockMean(uncertainty=True, **settings)
    blocks = blocks if weighted else vd.BlockReduce(np.median, **settings)
    arguments = case.coordinates, case.data, case.weights if weighted else None
    chain = vd.Chain([("blocks", blocks), ("ours", case.make())]).fit(*arguments)
    reduced = blocks.filter(*arguments)
    assert len(reduced[0]) == case.columns and reduced[0][0].size < len(case.X)
    found = chain.predict(to_verde(case.points))
    assert_same(found, case.make().fit(*reduced).predict(to_verde(case.points)))
    case.assert_true(found, slack=2)


def test_blocks_that_drop_the_height_are_noticed():
    def chain(case):
        steps = [("blocks", vd.BlockReduce(np.mean, spacing=0.2)), ("ours", case.make())]
        return vd.Chain(steps).fit(case.coordinates, case.data)

    with pytest.warns(GeodesyWarning, match="drop_coords=False"):
        chain(THIN_PLATE)
    with pytest.raises(InputError, match="drop_coords=False"):
        chain(GEOID)


@every
def test_a_chain_adds_it_to_a_trend_and_grids_the_sum(case):
    trend = vd.Trend(1) if case.components == 1 else vd.Vector([vd.Trend(1), vd.Trend(1)])
    chain = vd.Chain([("trend", trend), ("ours", case.make())])
    chain.fit(case.coordinates, case.data, case.weights)
    rest = case.make().fit(case.X, case.y - to_columns(trend.predict(case.coordinates)), WEIGHTS)
    grid = chain.grid(REGION, shape=(3, 4), data_names=case.variables, **case.height)
    nodes = nodes_of(grid, case)
    assert_same(case.values(grid), to_columns(trend.predict(to_verde(nodes))) + rest.predict(nodes))
    case.assert_true(chain.predict(to_verde(case.points)), slack=1.5)


@scalars
def test_a_vector_gives_each_component_its_own_weights(case):
    vector = vd.Vector([case.make(), case.make()])
    vector.fit(case.coordinates, (case.y, -case.y), (WEIGHTS, WEIGHTS[::-1]))
    second = case.make().fit(case.X, -case.y, WEIGHTS[::-1]).predict(case.points)
    assert_same(vector.predict(to_verde(case.points)), (case.expected, second))


@every
@pytest.mark.parametrize(
    ("folds", "scoring", "delayed"),
    [
        (vd.BlockKFold(spacing=0.3, n_splits=2, shuffle=True, random_state=0), None, False),
        (
            vd.BlockShuffleSplit(spacing=0.3, n_splits=1, test_size=0.3, random_state=0),
            "neg_mean_squared_error",
            True,
        ),
    ],
    ids=["BlockKFold", "BlockShuffleSplit-named-delayed"],
)
def test_cross_validation_scores_as_by_hand(case, folds, scoring, delayed):
    options = {"weights": case.weights, "cv": folds, "scoring": scoring, "delayed": delayed}
    scores = vd.cross_val_score(case.make(), case.coordinates, case.data, **options)
    X, y, expected = case.X, case.y, []
    for train, test in folds.split(X[:, :2]):
        predicted = case.make().fit(X[train], y[train], WEIGHTS[train]).predict(X[test])
        metric, sign = (mean_squared_error, -1) if scoring else (r2_score, 1)
        expected.append(sign * metric(y[test], predicted, sample_weight=WEIGHTS[test]))
    npt.assert_allclose(dask.compute(*scores), expected)


@every
def test_a_split_without_weights_goes_straight_into_fit_and_score(case):
    train, test = vd.train_test_split(case.coordinates, case.data, test_size=0.25, random_state=0)
    model = case.make().fit(*train)
    predicted = model.predict(to_columns(test[0]))
    assert model.score(*test) == pytest.approx(r2_score(to_columns(test[1]), predicted))
    case.assert_true(predicted, to_columns(test[0]), slack=4)


def test_weights_of_components_reach_the_score():
    weights, model = (WEIGHTS, WEIGHTS[::-1]), ELASTIC.fitted
    parts = zip(ELASTIC.data, model.predict(ELASTIC.coordinates), weights, strict=True)
    expected = np.mean([r2_score(a, b, sample_weight=weight) for a, b, weight in parts])
    assert model.score(ELASTIC.coordinates, ELASTIC.data, weights=weights) == pytest.approx(
        expected
    )


@every
@pytest.mark.parametrize(
    "layout",
    [
        {"shape": (3, 4)},
        {"spacing": (0.3, 0.4), "adjust": "region"},
        {"spacing": 0.5, "pixel_register": True},
    ],
    ids=["shape", "adjusted", "pixels"],
)
def test_a_grid_has_verdes_nodes(case, layout):
    grid = case.fitted.grid(REGION, **layout, **case.height)
    mesh = vd.grid_coordinates(REGION, **layout, **case.height)
    assert grid[case.variables[0]].dims == ("latitude", "longitude")
    assert_same(nodes_of(grid, case), rows_of(*mesh[:2], case))
    assert_same(case.values(grid), case.fitted.predict(nodes_of(grid, case)))
    assert grid.equals(case.fitted.grid(coordinates=mesh))
    assert len(vd.grid_to_table(grid)) == mesh[0].size


@with_errors
def test_a_grid_has_the_errors_of_predict(case):
    grid = case.fitted.grid(REGION, (3, 4), return_std=True, **case.height)
    std = case.fitted.predict(nodes_of(grid, case), return_std=True)[1]
    assert_same(case.values(grid, "_std"), std)


@with_any_crs
def test_a_projection_leads_from_degrees_to_the_fitted_metres(case):
    model = case.make(crs=None).fit(projected(case.X), case.y, WEIGHTS)
    options = {"projection": PROJECTION, "dims": ("latitude", "longitude"), **case.height}
    inner = (50.2, 51.3, 35.2, 35.8)
    grid = model.grid(inner, shape=(3, 4), **options)
    profile = model.profile(inner[::2], inner[1::2], 7, **options)
    scatter = model.scatter(inner, 9, **options)
    tables = [(grid, nodes_of(grid, case))]
    tables += [(one, rows_of(one.longitude, one.latitude, case)) for one in (profile, scatter)]
    for table, points in tables:
        assert_same(case.values(table), model.predict(projected(points)))
        case.assert_true(case.values(table), points, slack=1.5)
    theirs = vd.Trend(0).fit(to_verde(projected(case.X)), WEIGHTS)
    same = ["latitude", "longitude", "distance"]
    npt.assert_allclose(profile[same], theirs.profile(inner[::2], inner[1::2], 7, **options)[same])
    npt.assert_allclose(scatter[same[1::-1]], to_columns(vd.scatter_points(inner, 9, 0)))


@every
def test_profiles_and_scatters_in_degrees_keep_the_height(case):
    profile = case.fitted.profile((50.2, 35.2), (51.3, 35.8), 5, extra_coords=700.0)
    for table in (profile, case.fitted.scatter(size=5, extra_coords=700.0)):
        assert (table[case.fitted.extra_coords_name] == 700).all()
        points = rows_of(table.longitude, table.latitude, case)
        assert_same(case.values(table), case.fitted.predict(points))
    length = PROJECTION.crs.get_geod().inv(50.2, 35.2, 51.3, 35.8)[2]
    npt.assert_allclose(profile.distance, np.linspace(0, length, 5))


def test_a_missing_height_is_asked_for():
    with pytest.raises(InputError, match="extra_coords=height"):
        THIN_PLATE.fitted.grid(shape=(3, 4))


@every
def test_verdes_masks_take_the_grid(case):
    grid = case.fitted.grid((49.5, 52, 34.6, 36.4), shape=(9, 11), **case.height)
    nodes, values = nodes_of(grid, case), case.values(grid)
    where, mesh = case.coordinates[:2], tuple(nodes.T[:2].reshape(2, 9, 11))
    near = vd.distance_mask(where, 20e3, grid=grid, projection=PROJECTION)
    hull = vd.convexhull_mask(where, grid=grid)
    for masked, keep in (
        (near, vd.distance_mask(where, 20e3, coordinates=mesh, projection=PROJECTION).ravel()),
        (hull, vd.convexhull_mask(where, coordinates=mesh).ravel()),
    ):
        assert 0 < keep.sum() < keep.size
        assert_same(case.values(masked), np.where(keep, values.T, np.nan).T)
    ours = case.fitted.grid((49.5, 52, 34.6, 36.4), (9, 11), max_distance=20e3, **case.height)
    assert_same(case.values(ours), case.values(near))


@each(but=[INVERSE])
def test_a_projected_grid_holds_the_field(case):
    name = case.variables[0]
    grid = vd.project_grid(
        case.fitted.grid(REGION, (15, 15), **case.height)[name], PROJECTION, "cubic", False
    )
    table = vd.grid_to_table(grid[2:-2, 2:-2])
    points = rows_of(*PROJECTION(table.easting, table.northing, inverse=True), case)
    assert "crs_wkt" not in grid.attrs
    assert_same(table[name], case.fitted.predict(points).reshape(len(table), -1)[:, 0], atol=0.02)


def test_ours_can_be_the_method_that_projects_a_grid():
    grid = GEOID.fitted.grid(REGION, (7, 7), extra_coords=700)["gravity_anomaly"]
    method = INVERSE.make(crs=None, neighbors=1)
    found = vd.project_grid(grid.drop_vars("height"), PROJECTION, method, antialias=False)
    npt.assert_allclose(found[1:-1, 1:-1], grid[1:-1, 1:-1])


@each(but=[STRAIN])
def test_a_wrapped_chain_keeps_heights_weights_and_errors(case):
    blocks = vd.BlockMean(spacing=0.01, drop_coords=False, uncertainty=True)
    wrapped = GridderRegressor(vd.Chain([("blocks", blocks), ("ours", case.make())]))
    wrapped.fit(case.X, case.y, WEIGHTS)
    options = {} if case is INVERSE else {"return_std": True}
    assert_same(
        wrapped.predict(case.points, **options), case.fitted.predict(case.points, **options), 1e-3
    )
    grid = wrapped.grid(REGION, (3, 4), data_names=case.variables, **case.height)
    assert grid[case.variables[0]].dims == ("latitude", "longitude")
    assert_same(case.values(grid), case.fitted.predict(nodes_of(grid, case)), 1e-3)


@each(but=[STRAIN, GEOID])
def test_strain_through_any_gridder_is_the_slope_of_its_velocity(case):
    gridder = case.make(crs=None)
    gridder = gridder if case.components == 2 else vd.Vector([gridder, case.make(crs=None)])
    X, points = projected(STATIONS), projected(POINTS)
    chain = vd.Chain([("trend", vd.Vector([vd.Trend(1), vd.Trend(1)])), ("ours", gridder)])
    model = StrainRate(chain).fit(X, ELASTIC.y)
    east, north = (
        1e6 * (model.predict(points + step) - model.predict(points - step)) / 2
        for step in np.eye(3)[:2]
    )
    rates = model.predict_strain(points)
    found = rates.exx, rates.eyy, rates.exy
    assert_same(found, (east[:, 0], north[:, 1], (east[:, 1] + north[:, 0]) / 2), atol=0.01)


def test_a_chain_of_ours_is_cross_validated_by_verde():
    chain, folds = vd.Chain([("ours", THIN_PLATE.make())]), KFold(2)
    arguments = THIN_PLATE.coordinates, THIN_PLATE.data
    npt.assert_allclose(
        vd.cross_val_score(chain, *arguments, cv=folds),
        vd.cross_val_score(THIN_PLATE.make(), *arguments, cv=folds),
    )
