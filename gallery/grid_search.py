"""
Poisson's ratio by grid search
==============================

Does coupling east and north help to predict Iran's velocities, and how coarse may the blocks be?
One :class:`~sklearn.model_selection.GridSearchCV` answers both. A pipeline projects longitude and
latitude, and :class:`~verde_geodesy.GridderRegressor` lets the search reach into a Verde chain.

The velocities are those of Khorrami et al. (2019), relative to Eurasia.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import verde as vd
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

import verde_geodesy as vg

table = vg.datasets.fetch_iran_velocities()
table = table[vd.inside((table.longitude, table.latitude), (43, 64, 24, 42))]
X, y = table[["longitude", "latitude"]], table[["velocity_east", "velocity_north"]]

steps = [("blocks", vd.BlockReduce(np.median, spacing=25e3)), ("spline", vg.ElasticVectorSpline())]
pipeline = Pipeline(
    [("project", vg.CoordinateProjector()), ("grid", vg.GridderRegressor(vd.Chain(steps)))]
)

# %%
# The folds see ``X`` before it is projected, so ``crs=4326`` makes their blocks 100 km on the
# ground. The best score of a search is too hopeful, so a fifth of the blocks is kept out of it.

outer = vg.SpatialKFold(100e3, n_splits=5, shuffle=True, random_state=0, crs=4326)
train, test = next(outer.split(X))
poisson, spacing = "grid__gridder__spline__poisson", "grid__gridder__blocks__spacing"
search = GridSearchCV(
    pipeline,
    {poisson: [-1, 0, 0.5, 1], spacing: [25e3, 100e3, 200e3]},
    scoring="neg_root_mean_squared_error",
    cv=vg.SpatialKFold(100e3, n_splits=4, shuffle=True, random_state=1, crs=4326),
).fit(X.iloc[train], y.iloc[train])
best = search.best_params_
print(f"Best: Poisson's ratio {best[poisson]}, blocks of {best[spacing] / 1e3:.0f} km")
print(f"RMSE in the search: {-search.best_score_:.2f} mm/yr")
print(f"RMSE on the blocks kept out: {-search.score(X.iloc[test], y.iloc[test]):.2f} mm/yr")

# %%
# A ratio of -1 leaves the components independent, and 1 makes the sheet incompressible.

plt.style.use("tableau-colorblind10")
figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
for size, rows in pd.DataFrame(search.cv_results_).groupby(f"param_{spacing}"):
    left.plot(rows[f"param_{poisson}"], -rows.mean_test_score, "o-", label=f"{size / 1e3:.0f} km")
left.set(xlabel="Poisson's ratio", ylabel="Cross-validated RMSE (mm/yr)")
left.legend(title="Blocks")
vg.plot.residuals(X.iloc[test], y.iloc[test] - search.predict(X.iloc[test]), right, unit="mm/yr")
right.set_title("Observed − predicted at the stations kept out")
plt.show()
