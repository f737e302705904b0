"""The data, the model and the residual of each InSAR track."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from scipy.spatial import KDTree

from ... import plot
from ...plot._axes import literal
from .._layout import extent

#: The width and the height of one track's three panels.
_INCHES = (11.0, 3.3)
_PIXELS = 250


def _shape(cells: pd.DataFrame, inches: float) -> tuple[int, int]:
    """Return the rows of tracks, and how many stand abreast in a figure so wide."""
    count = cells["track"].nunique()
    abreast = min(max(round(inches / _INCHES[0]), 1), count)
    return math.ceil(count / abreast), abreast


def tracks_height(cells: pd.DataFrame, inches: float) -> float:
    """Return the inches that the tracks need in a figure so wide."""
    rows, abreast = _shape(cells, inches)
    return rows * _INCHES[1] * min(inches / abreast / _INCHES[0], 1.3)


def draw_tracks(figure: Any, cells: pd.DataFrame, inches: float) -> tuple[list[Axes], list[str]]:
    """Draw three maps for each track, and return them with their titles."""
    rows, abreast = _shape(cells, inches)
    places, titles = figure.add_gridspec(rows, 3 * abreast, wspace=0.12), []
    axes: list[Axes] = []
    for name, track in cells.groupby("track", sort=False):
        maps = _as_maps(track)
        middle = track["velocity"].median()
        half = np.percentile(np.abs(track["velocity"] - middle), 98) or 1.0
        toward = {"vmin": middle - half, "vmax": middle + half, "cmap": "viridis"}
        for column in ("velocity", "model", "residual"):
            axes.append(ax := figure.add_subplot(places[len(axes)]))
            look: dict[str, Any] = {"diverging": True} if column == "residual" else toward
            plot.field_map(maps[column], ax, label="Toward the\nsatellite (mm/yr)", **look)
            ax.tick_params(labelleft=column == "velocity")
        rms = np.sqrt(np.mean(track["residual"] ** 2))
        titles += [literal(name), "Model", f"Residual, RMS {rms:.2g} mm/yr"]
    return axes, titles


def _as_maps(track: pd.DataFrame) -> xr.Dataset:
    """Paint each cell over the ground that is nearest to it, as far as its neighbours reach."""
    west, east, south, north = extent(track)
    squeeze = math.cos(math.radians(south + north) / 2)
    east_of = (track["longitude"].to_numpy() - west + 1e-9) % 360
    tree = KDTree(np.column_stack([squeeze * east_of, track["latitude"]]))
    reach = tree.query(tree.data, [min(4, tree.n)], p=np.inf)[0][:, 0]
    rim = 0.7 * float(np.median(reach)) or 1e-3
    axes = {
        "latitude": np.linspace(south - rim, north + rim, _PIXELS),
        "longitude": np.linspace(west - rim / squeeze, east + rim / squeeze, _PIXELS),
    }
    nodes = np.stack(np.meshgrid(squeeze * (axes["longitude"] - west), axes["latitude"]), axis=-1)
    distance, cell = tree.query(nodes, p=np.inf)
    painted = distance <= np.clip(reach[cell], rim / 10, 3 * rim)
    return xr.Dataset(
        {
            name: (tuple(axes), np.where(painted, track[name].to_numpy()[cell], np.nan))
            for name in ("velocity", "model", "residual")
        },
        axes,
    )
