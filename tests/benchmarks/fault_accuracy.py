"""What mapped faults gain, and how far their slip rates can be trusted.

Run: python tests/benchmarks/fault_accuracy.py [STUDY ...]

The studies are held_out, others, strain, rates, coverage, wrong and cost.
"""

import resource
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import verde as vd
from scipy.spatial import KDTree

sys.path.insert(0, str(Path(__file__).parents[1]))
import fault_samples
from velocity_accuracy import other_fields
from yardstick import anatolia, strain_truth, velocity_fields

from verde_geodesy import AnisotropicCollocation, Faults, StrainRate, datasets, io

GLOBE = pyproj.Geod(ellps="WGS84")
CARRIZO = (-119.83, 35.27)
#: The whole Eurasian file spans more than one fit allows.
EURASIA = (-15, 125, 10, 60)
#: Stations, the faults' eastings in km, and whether they creep and their depth is given.
SYNTHETIC = {
    "One fault, depth given": (100, [0], False, True),
    "One fault": (100, [0], False, False),
    "One fault, few stations": (25, [0], False, False),
    "One creeping fault": (100, [0], True, False),
    "Two faults 10 km apart": (100, [-5, 5], False, False),
    "Three faults 25 km apart": (100, [-25, 0, 25], False, False),
}


def row(*cells):
    texts = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells)
    print("|", " | ".join(texts), "|", flush=True)


def gridder(faults):
    return AnisotropicCollocation(crs=4326, faults=faults)


def held_out_rmse(field, faults):
    errors = velocity_fields.held_out_errors(partial(gridder, faults), field, geographic=True)
    return velocity_fields.rmse(errors)


def fit(table, faults):
    """Fit a table with the columns of ``read_velocities``."""
    weights = table[["std_east", "std_north"]].to_numpy() ** -2
    data = table[["velocity_east", "velocity_north"]].to_numpy()
    return gridder(faults).fit(table[["longitude", "latitude"]].to_numpy(), data, weights)


def world_faults():
    for suffix in ("shx", "prj", "shp"):
        path = datasets.fetch_file(f"gem_active_faults_harmonized.{suffix}")
    return io.read_faults(path)


def held_out():
    row("Stations", "Without faults", "With faults")
    for count in (15, 30):
        choices = (None, datasets.fetch_anatolia_faults())
        scores = (anatolia.held_out_rmse(partial(gridder, each), count) for each in choices)
        row(f"Anatolia, {count}", *(f"{east:.2f}, {north:.2f}" for east, north in scores))
    fields, choices = velocity_fields.load_fields(), (None, datasets.fetch_western_us_faults())
    for name in ("norcal", "california"):
        best = velocity_fields.VERDE_BEST[name]
        row(name, *(held_out_rmse(fields[name], each) / best for each in choices))


def others():
    row("Network", "Held-out error with the world's faults over that without")
    faults = world_faults()
    for name, field in other_fields().items():
        row(name, held_out_rmse(field, faults) / held_out_rmse(field, None))


def strain():
    row("Faults", "RMS", "Mean", "Median", "Dilatation", "Quiet", "Middle", "Active")
    for name, faults in (("None", None), ("NSHM23", datasets.fetch_western_us_faults())):
        errors, spread = strain_truth.score(StrainRate(gridder(faults)), strain_truth.san_andreas())
        row(name, *errors.values(), *spread)


def nearest(table, longitude, latitude):
    """Return the segments whose middles are nearest to these places."""
    tree = KDTree(np.transpose(strain_truth.PLANE(table.longitude, table.latitude)))
    return table.iloc[tree.query(np.transpose(strain_truth.PLANE(longitude, latitude)))[1]]


def creep_beside_geology(table):
    """Return the creep of each piece of NSHM23's creep model, and that of the nearest segment."""
    sections = pd.read_json(strain_truth.faults(), typ="series")["features"]
    sections = {each["properties"]["FaultID"]: each for each in sections}
    pairs = []
    listed = pd.read_csv(datasets.fetch_file("NSHM23_creep_GEOLOGIC.csv"), header=None)
    for number, piece, creep in listed.itertuples(index=False):
        name = sections[number]["properties"]["FaultName"]
        middle = np.mean(sections[number]["geometry"]["coordinates"][0][piece - 1 : piece + 1], 0)
        if (table.fault == name).any():
            found = nearest(table[table.fault == name], *middle[:2])
            pairs.append((name, creep, found.creep, found.creep_std))
    return pd.DataFrame(pairs, columns=["fault", "listed", "creep", "creep_std"])


def rates():
    model = fit(datasets.fetch_california_velocities(), datasets.fetch_western_us_faults())
    table = model.slip_rates_
    print(nearest(table[table.fault.str.startswith("San Andreas")], *CARRIZO), "\n")
    pairs = creep_beside_geology(table)
    print(pairs.groupby("fault").mean().round(1).to_string(), "\n")
    miss = pairs.creep - pairs.listed
    row("Pieces", "Correlation", "Mean difference", "RMS difference", "RMS listed", "Within 2σ")
    rms = map(velocity_fields.rmse, (miss, pairs.listed))
    within = np.mean(miss.abs() < 2 * pairs.creep_std)
    row(len(pairs), pairs.creep.corr(pairs.listed), miss.mean(), *rms, within)


def synthetic_scores(random, count, eastings, creeps, known):
    """Draw one survey; return the coverage of slip and of creep, and the errors."""
    eastings, depth = 1e3 * np.array(eastings), random.uniform(6e3, 22e3)
    slip = random.uniform(2, 30, len(eastings))
    creep = creeps * slip * random.uniform(0.2, 1, len(eastings))
    stations = fault_samples.survey(random, count, np.c_[eastings, slip, creep], depth)
    traces = list(map(fault_samples.trace, eastings))
    faults = Faults(traces, range(len(traces)), depth if known else "auto")
    model = AnisotropicCollocation(faults=faults).fit(*stations)
    table = fault_samples.inside(model.slip_rates_)
    own = table.fault.astype(int)
    miss, creep_miss = (table.right_lateral - slip[own]).abs(), (table.creep - creep[own]).abs()
    return (
        100 * np.mean(miss < 1.96 * table.right_lateral_std),
        100 * np.mean(creep_miss < 1.96 * table.creep_std),
        miss.mean(),
        table.right_lateral_std.mean(),
        abs(model.locking_depth_ - depth) / 1e3,
    )


def coverage(draws=12):
    row("Case", "Slip covered", "Creep covered", "Slip error", "Stated sigma", "Depth error")
    for name, case in SYNTHETIC.items():
        scores = [synthetic_scores(np.random.default_rng(seed), *case) for seed in range(draws)]
        row(name, *np.mean(scores, axis=0))


def random_lines(table):
    """Return a dozen lines between random points of the stations' bounding box."""
    places = table[["longitude", "latitude"]].to_numpy()
    return list(np.random.default_rng(0).uniform(places.min(0), places.max(0), (12, 2, 2)))


def moved(faults, distance=2e3):
    """Return the faults, each moved sideways, to the left or to the right at random."""
    traces, random = [], np.random.default_rng(0)
    for trace in faults.traces:
        azimuth = GLOBE.inv(*trace[0], *trace[-1])[0] + random.choice([-90, 90])
        traces.append(trace + np.subtract(GLOBE.fwd(*trace[0], azimuth, distance)[:2], trace[0]))
    return Faults(traces, crs=4326)


def wrong():
    row("Network", "Faults", "Held-out error over that without faults")
    fields = velocity_fields.load_fields()
    for name in ("alborz", "kenai", "alps", "norcal"):
        field = fields[name]
        plain = held_out_rmse(field, None)
        row(name, "A dozen random lines", held_out_rmse(field, random_lines(field.table)) / plain)
        if name == "norcal":
            faults = moved(datasets.fetch_western_us_faults())
            row(name, "NSHM23, 2 km off", held_out_rmse(field, faults) / plain)


def cost():
    row("Network", "Faults", "CPU seconds to fit", "To grid", "Peak memory so far, GB")
    fit(datasets.fetch_kenai_velocities(), world_faults()).grid(shape=(9, 9))  # compiles
    eurasia = datasets.fetch_eurasia_velocities()
    eurasia = eurasia[vd.inside((eurasia.longitude, eurasia.latitude), EURASIA)]
    for name, table, mapped in (
        ("California", datasets.fetch_california_velocities(), datasets.fetch_western_us_faults()),
        ("Eurasia", eurasia, world_faults()),
    ):
        for faults in (None, mapped):
            start = time.process_time()
            model = fit(table, faults)
            fitted = time.process_time()
            model.grid(shape=(200, 200))
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
            row(name, faults and len(faults), fitted - start, time.process_time() - fitted, peak)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    studies = {
        each.__name__: each for each in (held_out, others, strain, rates, coverage, wrong, cost)
    }
    for study in sys.argv[1:] or studies:
        studies[study]()
