"""
A gridder in a Verde chain
==========================

Does thinning a dense network cost accuracy? Our gridders are Verde gridders, so they go at the end
of a :class:`verde.Chain` and into :func:`verde.cross_val_score` as they are. Here a chain averages
the stations of northern California in blocks, and hands the averages and their weights on.

The velocities are EarthScope's (Plate Boundary Observatory), relative to North America.
"""

import matplotlib.pyplot as plt
import pyproj
import verde as vd

import verde_geodesy as vg

region = (-124.5, -119.5, 36, 41)
table = vg.datasets.fetch_california_velocities()
table = table[vd.inside((table.longitude, table.latitude), region)]
projection = pyproj.Proj(proj="stere", lon_0=-122, lat_0=38.5, ellps="WGS84")
coordinates = projection(table.longitude.to_numpy(), table.latitude.to_numpy())
velocity = (table.velocity_east.to_numpy(), table.velocity_north.to_numpy())
weights = (table.std_east.to_numpy() ** -2, table.std_north.to_numpy() ** -2)

# %%
# ``BlockMean`` rescales the weights. That does no harm, because the spline estimates their scale.


def chain(spacing):
    blocks = vd.BlockMean(spacing=spacing, uncertainty=True)
    return vd.Chain([("blocks", blocks), ("spline", vg.ElasticVectorSpline(crs=projection))])


folds = vd.BlockKFold(spacing=25e3, n_splits=5, shuffle=True, random_state=0)
for spacing in (5e3, 20e3, 50e3):
    scores = vd.cross_val_score(
        chain(spacing), coordinates, velocity, weights, folds, scoring="neg_root_mean_squared_error"
    )
    print(f"{spacing / 1e3:2.0f} km blocks: held-out weighted RMSE {-scores.mean():.2f} mm/yr")

# %%
# For strain, wrap the whole chain. The spline's standard deviations come through it. Those of the
# shear are larger where there is little of it, because noise can only add to a length near zero.

model = vg.StrainRate(chain(5e3)).fit(coordinates, velocity, weights)
grid = model.grid(
    region,
    spacing=0.05,
    dims=("latitude", "longitude"),
    projection=projection,
    return_std=True,
    max_distance=40e3,
)
figure, (left, right) = plt.subplots(1, 2, figsize=(11, 5.5), layout="compressed")
vg.plot.strain_map(grid, left)
vg.plot.field_map(grid.max_shear_std, right)
plt.show()
