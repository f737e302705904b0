"""The residual terrain model: the effect of topography that a global model is too smooth for."""

import math
from typing import Any

import dask
import numpy as np
import xarray as xr
from sklearn.base import BaseEstimator

from .._checks import Array, check_integer, check_number
from .._errors import InputError, warn
from ._dem import HeightGrid, as_height_grid
from ._fields import CRUST_DENSITY, Places, as_ellipsoid, as_places, functional
from ._masses import Masses, meridian_radius, parallel_radius


class ResidualTerrain(BaseEstimator):
    """The gravity field of the masses between a DEM and a smooth reference surface.

    Ground above the reference surface is mass, and a valley below it is negative mass (Forsberg,
    1984). At a point a depth d below the reference surface the field is continued harmonically:
    ``4πGρd`` is taken from gravity and ``2πGρd²`` from the potential. Near a station whose height
    differs a little from the DEM's, the ground is bent to pass through the station.

    Parameters
    ----------
    dem : xarray.DataArray
        Heights above sea level (m) on evenly spaced latitude and longitude. A gap (NaN), like all
        that lies beyond the DEM, holds no residual mass.
    reference : float or xarray.DataArray
        The side, in degrees, of the moving average that smooths the DEM, or the smooth heights.
        180 over the global model's degree suits it.
    inner_radius : float
        Within this distance (m) every cell counts by itself. Beyond, cells merge into blocks that
        grow with distance.
    outer_radius : float
        How far the masses reach (m).
    density : float
        Of the rock (kg/m³).
    water_density : float
        Heights below 0 are sea floor under water of this density, condensed into rock. Use 0 if
        they are dry land.
    chunks : int, optional
        Points in each task, to spread the sums over the current Dask scheduler.
    """

    def __init__(
        self,
        dem: xr.DataArray,
        reference: float | xr.DataArray = 0.5,
        inner_radius: float = 13e3,
        outer_radius: float = 80e3,
        density: float = CRUST_DENSITY,
        *,
        water_density: float = 1030.0,
        chunks: int | None = None,
    ) -> None:
        self.dem = dem
        self.reference = reference
        self.inner_radius = inner_radius
        self.outer_radius = outer_radius
        self.density = density
        self.water_density = water_density
        self.chunks = chunks

    def __repr__(self, N_CHAR_MAX: int = 700) -> str:
        shown = (
            f"{name}=<{' x '.join(map(str, value.shape))} grid>"
            if getattr(value, "ndim", 0)
            else f"{name}={value!r}"
            for name in ("dem", "reference", "inner_radius", "outer_radius", "density")
            for value in [getattr(self, name)]
        )
        return f"ResidualTerrain({', '.join(shown)})"

    def predict(
        self,
        coordinates: tuple[Any, Any, Any],
        field: str = "gravity_anomaly",
        *,
        same_masses: bool = False,
    ) -> Array:
        """Return the terrain's effect on a field.

        Parameters
        ----------
        coordinates : tuple of arrays
            Longitude, latitude (degrees) and height above sea level (m).
        field : str
            As in :meth:`GravityModel.predict`. The effect on ``"geoid"`` is that on
            ``ζ + Δg H / γ``, without the Bouguer plate.
        same_masses : bool
            By default each point sees the masses within ``outer_radius`` of itself, as in
            GRAVSOFT. If True, all see those within ``outer_radius`` of the box around all of
            them. Only then are the effects those of one harmonic field, so that is what
            :class:`~verde_geodesy.GeoidLSC` removes and restores.

        Returns
        -------
        array
            In the shape of the coordinates.
        """
        places, shape = as_places(coordinates)
        weights = functional(field, places, as_ellipsoid("GRS80"))
        if not len(weights):
            return np.empty(shape)
        outer = math.inf if same_masses else self.outer_radius
        components = self._components(self._masses(places), places, outer)
        return np.vecdot(weights, components).reshape(shape)

    def _components(self, masses: Masses, places: Places, outer: float = math.inf) -> Array:
        """Return the masses' components at the places, through Dask if ``chunks`` asks for it."""
        size = places.height.size
        if self.chunks is None or size <= self.chunks:
            return masses.components(places, outer)
        shared = dask.delayed(masses, traverse=False)  # one copy to each worker
        tasks = [
            dask.delayed(_sum_part)(shared, np.array(places)[:, start : start + self.chunks], outer)
            for start in range(0, size, self.chunks)
        ]
        return np.concatenate(dask.compute(*tasks))

    def _masses(self, places: Places) -> Masses:
        """Check the settings, and gather the masses within ``outer_radius`` of the places' box."""
        inner = check_number("inner_radius", self.inner_radius, 0)
        outer = check_number("outer_radius", self.outer_radius, 100, others="more: it is in metres")
        density = check_number("density", self.density, 100, 20_000, others="so: it is in kg/m³")
        water = check_number("water_density", self.water_density, 0, density)
        if self.chunks is not None:
            check_integer("chunks", self.chunks, 1, others="None")
        dem = as_height_grid("dem", self.dem)
        window = _window(dem, places, outer)
        ground = _rock_equivalent(dem, water / density)
        part = dem.crop(*window)
        reference = self._reference(ground, window, water / density)
        gaps = np.isnan(part.values) | np.isnan(reference)
        if gaps.any():
            warn(
                f"{gaps.sum():,} of the {gaps.size:,} terrain cells in use are gaps in the DEM or "
                "the reference surface. They are given no residual mass."
            )
        if water and (dry := (places.height < -10) & (dem.sample(*places[:2]) < 0)).any():
            warn(
                f"{dry.sum():,} points lie below sea level where the DEM is taken as sea floor. "
                "If that is dry land, set water_density=0."
            )
        reference = np.where(np.isnan(reference), np.nan_to_num(ground.values[window]), reference)
        heights = np.where(gaps, reference, ground.values[window])
        surface = part._replace(values=part.values.clip(0)) if water else part
        return Masses(surface, heights, reference, density, inner)

    def _reference(self, ground: HeightGrid, window: tuple[slice, slice], water: float) -> Array:
        if not isinstance(self.reference, xr.DataArray):
            width = check_number("reference", self.reference, 1e-6, 360, others="a DataArray")
            if width <= max(ground.step_east, ground.step_north):
                warn(
                    f"reference={width:g} degrees is no wider than a DEM cell: little is smoothed."
                )
            return ground.smooth(width)[window]
        smooth = _rock_equivalent(as_height_grid("reference", self.reference), water)
        part = ground.crop(*window)
        nodes = np.meshgrid(part.longitude, part.latitude)
        return np.where(smooth.covers(*nodes, margin=0.5), smooth.sample(*nodes), np.nan)


def _sum_part(masses: Masses, places: Array, outer: float) -> Array:
    return masses.components(Places(*places), outer)


def _rock_equivalent(grid: HeightGrid, water: float) -> HeightGrid:
    return grid._replace(values=np.where(grid.values < 0, (1 - water) * grid.values, grid.values))


def _window(dem: HeightGrid, places: Places, outer: float) -> tuple[slice, slice]:
    """Return the DEM's rows and columns within ``outer`` of the places; warn if it stops short."""
    if not dem.covers(*places[:2]).any():
        swapped = dem.covers(places.latitude, places.longitude).any()
        raise InputError(
            f"None of the points lies on the DEM, which covers longitudes {dem.west:g} to "
            f"{dem.longitude[-1]:g} and latitudes {dem.south:g} to {dem.latitude[-1]:g}. "
            + (
                "Longitude and latitude are swapped: the order is (longitude, latitude)."
                if swapped
                else "Use a DEM of their area."
            )
        )
    metres = (
        meridian_radius(places.latitude) * math.radians(dem.step_north),
        parallel_radius(places.latitude).clip(1) * math.radians(dem.step_east),
    )
    window, short = [], []
    axes = zip(dem.locate(*places[:2]), metres, dem.values.shape, strict=True)
    for (position, cell, size), sides in zip(
        axes, (("south", "north"), ("west", "east")), strict=True
    ):
        low, high = position - outer / cell, position + outer / cell
        lacking = ((-0.5 - low) * cell).max(), ((high - size + 0.5) * cell).max()
        short += [
            f"{m / 1e3:.1f} km in the {s}" for m, s in zip(lacking, sides, strict=True) if m > 50
        ]
        window.append(slice(max(math.floor(low.min()) - 1, 0), math.ceil(high.max()) + 2))
    if short:
        warn(
            f"The DEM stops short of outer_radius={outer / 1e3:g} km from the points, by "
            f"{', '.join(short)}. No residual mass is taken to lie beyond it."
        )
    return window[0], window[1]
