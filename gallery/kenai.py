"""
Anisotropy on the Kenai Peninsula
=================================

Does a covariance that knows the field's grain predict better? Above the Alaska subduction zone,
velocities change much faster in some directions than in others. We follow Behnabian and Mashhadi
Hossainali (2017) from a circle fitted to the empirical covariance to an ellipse fitted by REML.

The velocities are those of Freymueller et al. (2008), relative to North America.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
from sklearn.model_selection import KFold, cross_val_predict

import verde_geodesy as vg

table = vg.datasets.fetch_kenai_velocities()
X = table[["longitude", "latitude"]].to_numpy()
y = table[["velocity_east", "velocity_north"]].to_numpy()
weights = table[["std_east", "std_north"]].to_numpy() ** -2

# %%
# Leave-one-out residuals come free with a fit, but their parameters have seen every station. The
# folds estimate the parameters anew, so theirs is the score to quote. In a few folds the empirical
# fit finds a length below the station spacing, and we silence its warning.

warnings.filterwarnings("ignore", ".*far below the station spacing")
paper = {"covariance": "gaussian", "robust": False, "adaptive": False}
settings = {
    "Empirical, circle": paper | {"method": "empirical", "anisotropy": False},
    "Empirical, ellipse": paper | {"method": "empirical"},
    "REML, circle": paper | {"anisotropy": False},
    "REML, ellipse": paper,
    "Default": {},
}
folds = KFold(10, shuffle=True, random_state=0)
for name, setting in settings.items():
    model = vg.AnisotropicCollocation(crs=4326, **setting).fit(X, y, weights)
    errors = cross_val_predict(model, X, y, cv=folds, params={"sample_weight": weights}) - y
    own, held_out = np.sqrt(np.mean(np.square([model.loo_residuals_, errors]), axis=(1, 2)))
    print(f"{name:19} leave-one-out {own:.2f}, held out {held_out:.2f} mm/yr")

# %%
# The last model is the default. So small a network fixes the grain's direction better than its
# lengths, which trade off against the variance.

for k, component in enumerate(("East", "North")):
    std = {name: errors[k] for name, errors in model.parameter_std_.items()}
    print(
        f"{component}: {model.major_[k] / 1e3:.0f} ± {std['major'] / 1e3:.0f} km by "
        f"{model.minor_[k] / 1e3:.0f} ± {std['minor'] / 1e3:.0f} km, "
        f"at {model.azimuth_[k]:.0f} ± {std['azimuth']:.0f}°"
    )

strain = vg.StrainRate.from_fitted(model).grid(spacing=0.04, return_std=True, max_distance=35e3)
empirical = vg.empirical_covariance(X, y, directions=4, spacing=15e3, max_distance=90e3, crs=4326)
figure, axes = plt.subplots(2, 2, figsize=(11, 10), layout="constrained")
vg.plot.velocities(table, axes[0, 0])
vg.plot.strain_map(strain, axes[0, 1], field="dilatation")
vg.plot.covariance(empirical, model, axes[1, 0], component="north", unit="mm/yr")
vg.plot.calibration(model.loo_residuals_, model.loo_std_, axes[1, 1])
plt.show()
