"""
Strain and slip on the North Anatolian Fault
============================================

What does one mapped trace add to a sparse network? We fit 30 GNSS stations with and without the
trace of the North Anatolian Fault, and score both models on the stations that were left out.

The velocities are those of Kurt et al. (2023), relative to Eurasia.
"""

import matplotlib.pyplot as plt
import numpy as np
import verde as vd
from sklearn.model_selection import train_test_split

import verde_geodesy as vg

region = (31.5, 36.5, 39.5, 42.2)
table = vg.datasets.fetch_anatolia_velocities()
table = table[vd.inside((table.longitude, table.latitude), region)]
X = table[["longitude", "latitude"]].to_numpy()
y = table[["velocity_east", "velocity_north"]].to_numpy()
weights = table[["std_east", "std_north"]].to_numpy() ** -2
train, test = train_test_split(np.arange(len(table)), train_size=30, random_state=0)
faults = vg.datasets.fetch_anatolia_faults()

# %%
# Without the trace, the shear is spread over the gaps between stations. With it, the shear gathers
# on the fault, in a band whose width is set by the locking depth.

figure, axes = plt.subplots(2, figsize=(7, 9), layout="compressed")
choices = {"Stations alone": None, "With the trace": faults}
for ax, (name, given) in zip(axes, choices.items(), strict=True):
    model = vg.StrainRate(vg.AnisotropicCollocation(crs=4326, faults=given))
    model.fit(X[train], y[train], weights[train])
    rmse = np.sqrt(np.mean((model.predict(X[test]) - y[test]) ** 2))
    grid = model.grid(region, spacing=0.05, dims=("latitude", "longitude"))
    vg.plot.strain_map(grid, ax, field="max_shear", vmax=300)
    ax.plot(*X[train].T, "k^", markersize=4)
    ax.set_title(f"{name}: held-out RMSE {rmse:.2f} mm/yr")

# %%
# The fit also gives each segment's slip rate below the locking depth, with its error. So few
# stations do not fix how the rate changes along the fault, so trust the middle of the trace
# more than its ends.

rates = model.gridder_.slip_rates_
print(rates[["longitude", "right_lateral", "right_lateral_std"]].iloc[::4].round(1))
print(f"Locking depth: {model.gridder_.locking_depth_ / 1e3:.0f} km")
plt.show()
