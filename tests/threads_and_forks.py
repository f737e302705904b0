"""Fit and predict serially, in threads and in forked workers, and print the largest differences.

It runs as a process of its own, because the failures that it looks for are aborts and hangs.
"""

import json
import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numba
import numpy as np
import verde as vd
from gravity_samples import grid, random_model
from matrix import COLLOCATION, ELASTIC, GEOID, INVERSE, REGION, STRAIN, THIN_PLATE, WEIGHTS
from sklearn.base import clone

from verde_geodesy import GridderRegressor
from verde_geodesy.gravity import ResidualTerrain

HILLS = grid(np.random.default_rng(0).uniform(200, 1200, (21, 25)), 0.1, (50.75, 35.5))
TERRAIN = ResidualTerrain(HILLS, inner_radius=10e3, outer_radius=20e3)
JOBS = [
    (COLLOCATION, GridderRegressor(vd.Spline(damping=1e-3))),
    (ELASTIC, ELASTIC.make(solver="vecchia", robust=False)),
    (THIN_PLATE, THIN_PLATE.make()),
    (GEOID, GEOID.make(model=random_model(20), max_degree=20, terrain=TERRAIN)),
    (STRAIN, STRAIN.make(gridder=COLLOCATION.make(adaptive=False, robust=False))),
    (INVERSE, INVERSE.make()),
]
FITTED = {}


def work(number):
    """Grid a fit of this call's own, and one that all calls share."""
    case, model = JOBS[number]
    own = clone(model).fit(case.X, case.y, WEIGHTS)
    grids = (one.grid(REGION, (20, 20), **case.height) for one in (own, FITTED.get(number, own)))
    FITTED.setdefault(number, own)
    return np.array([one.to_dataarray() for one in grids])


def largest_difference(pool, numbers, serial):
    with pool:
        found = zip(numbers, pool.map(work, numbers), strict=True)
        return np.max([np.abs(values - serial[number]).max() for number, values in found])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    numbers = range(len(JOBS))
    serial = list(map(work, numbers))
    repeated = [0] * 12 + [*numbers, 1, 2]
    report = {"threads": largest_difference(ThreadPoolExecutor(4), repeated, serial)}
    print(json.dumps(report | {"layer": numba.threading_layer()}), flush=True)
    if "fork" in multiprocessing.get_all_start_methods():
        pool = ProcessPoolExecutor(2, multiprocessing.get_context("fork"))
        print(json.dumps({"forks": largest_difference(pool, numbers, serial)}))
