"""Held-out error and calibration on real velocity fields.

Run: python tests/benchmarks/velocity_accuracy.py [PART ...]

The parts are yardstick, others, calibration, regions, vertical, vecchia and kenai.
"""

import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import verde as vd

from verde_geodesy import AnisotropicCollocation, ElasticVectorSpline, datasets

sys.path.insert(0, str(Path(__file__).parents[1]))
from yardstick import subsidence
from yardstick import velocity_fields as yardstick

REGIONS = {
    "Interior": (-117, -104, 35, 49),
    "Southern California": (-121, -115, 32, 35.5),
    "Cascadia": (-125, -120, 42, 49),
}
GRIDDERS = {
    "collocation": AnisotropicCollocation,
    "adaptive=False": partial(AnisotropicCollocation, adaptive=False),
    "elastic": ElasticVectorSpline,
}
#: Fields that played no part in any choice of method or constant: block size and region.
OTHERS = {
    "Apennines": (datasets.fetch_eurasia_velocities, 30e3, (13.5, 18, 39.5, 42)),
    "Caucasus": (datasets.fetch_eurasia_velocities, 50e3, (38, 48, 37, 43)),
    "Himalaya": (datasets.fetch_eurasia_velocities, 60e3, (78, 92, 26, 32)),
    "Betics": (datasets.fetch_eurasia_velocities, 50e3, (-8, 0, 33, 38.5)),
    "Cascadia": (datasets.fetch_western_us_velocities, 40e3, (-125, -121, 42, 46.5)),
    "Walker Lane": (datasets.fetch_western_us_velocities, 25e3, (-120.5, -117.5, 38, 40.5)),
}


def report(label, fields, reference):
    print(f"{label:18}", *(f"{name[:10]:>10}" for name in fields), "  geometric mean")
    print(f"{'Verde best, mm/yr':18}", *(f"{reference[name]:10.3f}" for name in fields))
    for name, make in GRIDDERS.items():
        ratios = [
            yardstick.rmse(yardstick.held_out_errors(make, field)) / reference[key]
            for key, field in fields.items()
        ]
        mean = np.exp(np.log(ratios).mean())
        print(f"{name:18}", *(f"{ratio:10.3f}" for ratio in (*ratios, mean)), flush=True)


def verde_best(fields):
    """Return the error of Verde's best setting on each field, picked on the test folds."""
    candidates = list(yardstick.verde_candidates().values())[1:]
    return {
        name: min(yardstick.rmse(yardstick.held_out_errors(c, field)) for c in candidates)
        for name, field in fields.items()
    }


def the_yardstick():
    report("six fields", yardstick.load_fields(), yardstick.VERDE_BEST)


def other_fields():
    names = ["longitude", "latitude", "velocity_east", "velocity_north", "std_east", "std_north"]
    return {
        name: yardstick.field(fetch()[names].set_axis(yardstick.COLUMNS, axis=1), block, region)
        for name, (fetch, block, region) in OTHERS.items()
    }


def others():
    fields = other_fields()
    print("stations:", [len(field.table) for field in fields.values()])
    report("other fields", fields, verde_best(fields))


def calibration():
    print("Per cent of leave-one-out residuals within 1.96 loo_std_")
    for name, make in GRIDDERS.items():
        shares = []
        for field in yardstick.load_fields().values():
            fitted = make().fit(field.coordinates, field.data, field.weights)
            shares.append(np.mean(np.abs(fitted.loo_residuals_) < 1.96 * np.array(fitted.loo_std_)))
        print(f"{name:18}", *(f"{100 * share:10.1f}" for share in shares), flush=True)


def regions():
    print("RMS of leave-one-out residuals over loo_std_ in the western US")
    table = datasets.fetch_western_us_velocities()
    where, data = (table.longitude, table.latitude), (table.velocity_east, table.velocity_north)
    fitted = AnisotropicCollocation(crs=4326).fit(
        where, data, (table.std_east**-2, table.std_north**-2)
    )
    scores = np.divide(fitted.loo_residuals_, fitted.loo_std_)
    for name, region in REGIONS.items():
        inside = np.asarray(vd.inside(where, region))
        print(f"{name:20} {inside.sum():5} {np.sqrt(np.nanmean(scores[:, inside] ** 2)):.2f}")


def vertical():
    error, sinking = subsidence.score(AnisotropicCollocation)
    print(f"California's vertical: held-out RMSE {error:.2f}; sinking stations {sinking.round(1)}")


def vecchia():
    print("Held-out error of the large-data solver over that of the dense one")
    fields = yardstick.load_fields()
    for name, make in list(GRIDDERS.items())[2:]:  # collocation's local model has its own patches
        errors = [
            [
                yardstick.rmse(yardstick.held_out_errors(partial(make, solver=solver), field))
                for field in fields.values()
            ]
            for solver in ("vecchia", "dense")
        ]
        print(f"{name:18}", *(f"{ratio:10.3f}" for ratio in np.divide(*errors)), flush=True)


def kenai():
    """Leave-one-out RMS with parameters from all stations, and from all but the one left out."""
    field = yardstick.load_fields()["kenai"]
    points, data, weights = (
        np.transpose(x) for x in (field.coordinates, field.data, field.weights)
    )
    paper = partial(AnisotropicCollocation, "gaussian", robust=False, adaptive=False)
    models = {
        f"Gaussian, {method}, {'an' * anisotropy}isotropic": paper(
            method=method, anisotropy=anisotropy
        )
        for method in ("empirical", "reml")
        for anisotropy in (False, True)
    }
    print(f"{len(points)} stations; east and north RMS in mm/yr, fixed and then re-estimated")
    for name, model in models.items():
        fixed = model.fit(points, data, weights).loo_residuals_
        nested = [
            data[i] - model.fit(points[rest], data[rest], weights[rest]).predict(points[[i]])[0]
            for i, rest in enumerate(~np.eye(len(points), dtype=bool))
        ]
        rms = np.sqrt(np.mean(np.square([fixed, nested]), axis=1))
        print(f"{name:34}", *(f"{value:6.2f}" for value in rms.ravel()), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {"yardstick": the_yardstick} | {
        f.__name__: f for f in (others, calibration, regions, vertical, vecchia, kenai)
    }
    for part in sys.argv[1:] or parts:
        parts[part]()
