"""
Shortening across the Alborz
============================

How well can 86 GNSS stations map the strain of northern Iran? The usual recipe is a Verde chain:
a Mercator projection, 25 km block medians, a quadratic trend, and a spline that is either
biharmonic or elastic. We score both beside the default of :class:`~verde_geodesy.StrainRate`.

The velocities are those of Khorrami et al. (2019), relative to Eurasia.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pyproj
import verde as vd
from sklearn.model_selection import KFold, cross_val_predict

import verde_geodesy as vg

region = (48.5, 56, 34, 38)
table = vg.datasets.fetch_iran_velocities()
table = table[vd.inside((table.longitude, table.latitude), region)]
mercator = pyproj.Proj(proj="merc", lat_ts=36, ellps="WGS84")
X = np.column_stack(mercator(table.longitude, table.latitude))
y = table[["velocity_east", "velocity_north"]].to_numpy()
weights = table[["std_east", "std_north"]].to_numpy() ** -2

# %%
# The chain goes *inside* ``StrainRate``, which then sums the strain of the trend and the spline.
# ``crs`` tells it the projection's scale and north. A median takes no weights; the default does.


def recipe(spline):
    steps = [
        ("blocks", vd.BlockReduce(np.median, spacing=25e3)),
        ("trend", vd.Vector([vd.Trend(2), vd.Trend(2)])),
        ("spline", spline),
    ]
    return vg.StrainRate(vd.Chain(steps), crs=mercator)


models = {
    "Biharmonic chain": (recipe(vd.Vector([vd.Spline(), vd.Spline()])), None),
    "Elastic chain": (recipe(vd.VectorSpline2D(poisson=0.5)), None),
    "Default": (vg.StrainRate(crs=mercator), weights),
}

# %%
# Random folds leave close neighbours in the training set, which can flatter a method. Folds of
# 50 km blocks ask what a map asks: to predict where there is no station. The blocks around
# Tehran are too full for folds of equal size, so each fold gets as many blocks instead.

warnings.filterwarnings("ignore", "Could not balance folds")
folds = {
    "random": list(KFold(10, shuffle=True, random_state=0).split(X)),
    "blocked": list(vg.SpatialKFold(50e3, n_splits=10, shuffle=True, random_state=0).split(X)),
}
for name, (model, weight) in models.items():
    for kind, cv in folds.items():
        errors = cross_val_predict(model, X, y, cv=cv, params={"sample_weight": weight}) - y
        east, north = 1 - (errors**2).mean(axis=0) / y.var(axis=0)
        rmse = np.sqrt(np.mean(errors**2))
        print(f"{name:17}{kind:8} RMSE {rmse:.2f} mm/yr, R² {east:.2f} east, {north:.2f} north")

# %%
# All three find shortening across the range. The chains pass through every block's median, so
# they turn its noise into spots of strain; the default estimates the noise and smooths it out.

figure, axes = plt.subplots(3, figsize=(7, 11), layout="compressed")
for ax, (name, (model, weight)) in zip(axes, models.items(), strict=True):
    grid = model.fit(X, y, weight).grid(
        region, spacing=0.1, dims=("latitude", "longitude"), projection=mercator, max_distance=70e3
    )
    belt = grid.sel(longitude=slice(50, 54), latitude=slice(35.5, 37)).mean()
    mean = vg.strain.from_gradient([[belt.exx, belt.exy], [belt.exy, belt.eyy]])
    print(f"{name:17}e2 = {mean['e2']:.0f} nanostrain/yr at {mean['shortening_azimuth']:.0f}°")
    vg.plot.strain_map(grid, ax, field="dilatation", vmax=100).set_title(name)
plt.show()
