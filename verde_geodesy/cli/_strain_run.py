"""The steps of the strain command: select the stations, lay out the grid, fit and write."""

import math
import shutil
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from .._checks import check_number
from .._errors import InputError, warn
from .._files import atomic_output
from ..datasets import make_velocities
from ..estimators._collocation import AnisotropicCollocation
from ..estimators._elastic import ElasticVectorSpline
from ..estimators._strain_rate import StrainRate
from ..geometry._region import Region, bounding_region
from ..geometry._surface import Surface
from ..io import read_velocities, write_table
from ..plot._axes import round_down
from ._cluster import cluster, dask_progress
from ._console import say, stage
from ._outputs import write_outputs
from ._strain_report import draw, report_fit, with_residuals

_GRIDDERS = {"collocation": AnisotropicCollocation, "elastic": ElasticVectorSpline}
_BYTES_PER_NODE = 25 * 8
#: A larger grid streams to its file, and its figure is drawn from fewer nodes.
_MOST_NODES_IN_MEMORY = 1_000_000


@dataclass(frozen=True)
class Settings:
    """The command's options, as its ``--help`` describes them. No file means the example."""

    file: Path | None
    region: Region | None
    spacing: float | None
    output: Path
    plot: Path | None
    residuals: Path | None
    gridder: str
    robust: bool
    margin: float
    max_distance: float | None
    format: str | None
    columns: str | None
    unit: str | None
    scheduler: str | None


def run(settings: Settings) -> None:
    """Do the whole job."""
    source, stations = _read(settings)
    region, spacing = _layout(stations, settings)
    reach = settings.max_distance or _default_reach(stations, spacing)
    with cluster(settings.scheduler) as client, ExitStack() as pending:
        if client is None:  # each chunk already runs on all cores
            pending.enter_context(dask.config.set(scheduler="synchronous"))
        stage("Fitting")
        model = _fit(stations, settings)
        stations = with_residuals(stations, model)
        parameters = {"input": source, "stations": len(stations), "robust": settings.robust}
        parameters |= {"region": region, "spacing": spacing, "max_distance_km": reach}
        parameters |= {
            key: getattr(settings, key) for key in ("margin", "format", "columns", "unit")
        }
        parameters |= report_fit(stations, model)
        grid, shown = _grids(model, region, spacing, reach)
        grid.attrs["title"] = f"Strain rate from {source}"
        figure = None
        if settings.plot:
            stage("Drawing")
            figure = draw(stations, shown.compute(), source)
        if settings.residuals:
            write_table(stations, pending.enter_context(atomic_output(settings.residuals)))
        write_outputs(grid, settings.output, parameters, figure, settings.plot)
    if settings.residuals:
        say(f"Wrote {settings.residuals}")


def _read(settings: Settings) -> tuple[str, pd.DataFrame]:
    """Return the name of the data, and the stations to fit."""
    if settings.file is None:
        source, table = "a synthetic fault and thrust belt", make_velocities()
        table = table.loc[:, ~table.columns.str.startswith("true_")]
    else:
        source = settings.file.name
        layout = {name: getattr(settings, name) for name in ("format", "columns", "unit")}
        table = read_velocities(settings.file, **layout)
    chosen = table
    if settings.region is not None:
        margin = check_number("--margin", settings.margin, 0) + 1e-9
        west, east, south, north = settings.region + margin * np.array([-1, 1, -1, 1])
        within = (table.longitude - west) % 360 <= east - west
        chosen = table[within & table.latitude.between(south, north)].reset_index(drop=True)
        if chosen.empty:
            raise InputError(
                f"No station of {source} is inside --region {_slashed(settings.region)}. The order "
                f"is W/E/S/N, and the stations span {_slashed(_extent(table))}."
            )
    say(f"Stations: {len(chosen):,} used of {len(table):,} in {source}")
    return source, chosen


def _slashed(region: Region) -> str:
    return "/".join(f"{bound:g}" for bound in region)


def _extent(stations: pd.DataFrame) -> Region:
    return bounding_region(stations.longitude.to_numpy(), stations.latitude.to_numpy(), True)


def _layout(stations: pd.DataFrame, settings: Settings) -> tuple[Region, float]:
    """Return the grid's region, grown to whole steps, and its spacing."""
    west, east, south, north = asked = settings.region or _extent(stations)
    spacing = settings.spacing or round_down(max(east - west, north - south, 1e-4) / 100)
    size = _BYTES_PER_NODE * ((east - west) / spacing + 2) * ((north - south) / spacing + 2)
    if size > (free := shutil.disk_usage(settings.output.parent).free):
        raise InputError(
            f"A grid with --spacing {spacing:g} needs about {size / 1e9:.3g} GB, and the disk has "
            f"{free / 1e9:.3g} GB free. Use a coarser spacing or a smaller --region."
        )
    if settings.spacing and 0 < min(east - west, north - south) < spacing * (1 - 1e-9):
        raise InputError(
            f"--spacing {spacing:g} is wider than the region, {_slashed(asked)}. It is in "
            "degrees: 0.1 is about 11 km."
        )
    if settings.region is None:
        west, south = west // spacing * spacing, max(south // spacing * spacing, -90)

    def last(first: float, wanted: float, limit: float) -> float:
        steps = max(math.ceil((wanted - first) / spacing - 1e-6), 1)
        return first + spacing * min(steps, math.floor((limit - first) / spacing + 1e-6))

    bounds = (west, last(west, east, west + 360), south, last(south, north, 90))
    return tuple(round(bound, 10) for bound in bounds), spacing  # type: ignore[return-value]


def _default_reach(stations: pd.DataFrame, spacing: float) -> float:
    """Return the kilometres within which nine sites in ten have three neighbours.

    That covers 99.5 % of an even, random network. It is at least one step of the grid.
    """
    sites = np.unique(stations[["longitude", "latitude"]].to_numpy(), axis=0)
    places = Surface().geocentric(*sites.T)
    distance = KDTree(places).query(places, [min(4, len(sites))])[0]
    return float(f"{max(np.percentile(distance, 90) / 1000, 111 * spacing):.2g}")


def _fit(stations: pd.DataFrame, settings: Settings) -> StrainRate:
    sigmas = stations[["std_east", "std_north"]].to_numpy()
    if np.isnan(sigmas).all():
        warn("The file has no sigmas, so all stations count alike.")
    return StrainRate(_GRIDDERS[settings.gridder](robust=settings.robust, crs=4326)).fit(
        stations[["longitude", "latitude"]],
        stations[["velocity_east", "velocity_north"]],
        None if np.isnan(sigmas).all() else sigmas**-2.0,
    )


def _grids(
    model: StrainRate, region: Region, spacing: float, reach: float
) -> tuple[xr.Dataset, xr.Dataset]:
    """Return the grid to write and the grid to draw, which are one unless it is very large."""
    sides = np.array([region[3] - region[2], region[1] - region[0]])
    shape = np.rint(sides / spacing).astype(int) + 1
    say(
        f"Grid: {shape[1]:,} x {shape[0]:,} nodes at {spacing:g} degrees over {_slashed(region)}, "
        f"masked beyond {reach:g} km from a station"
    )

    def lazy(shape: np.ndarray) -> xr.Dataset:
        chunks = int(np.clip(np.sqrt(shape.prod() / 10), 64, 512))
        return model.grid(region, shape, return_std=True, max_distance=1e3 * reach, chunks=chunks)

    if shape.prod() > _MOST_NODES_IN_MEMORY:
        return lazy(shape), lazy(np.maximum(shape * 500 // shape.max(), 2))
    with dask_progress("Gridding"):
        grid = lazy(shape).compute()
    if grid.dilatation.isnull().all():
        raise InputError(
            f"No node is within {reach:g} km of a station. Raise --max-distance, or use a finer "
            "--spacing."
        )
    return grid, grid
