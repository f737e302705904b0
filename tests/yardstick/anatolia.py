"""The North Anatolian Fault: do InSAR and a trace predict the stations that a network lacks?"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from verde_geodesy.datasets import fetch_file


def frames() -> list[Path]:
    names = ("014A_04939_131313", "087A_04904_121313", "094D_04913_101213", "167D_04884_131212")
    return [fetch_file(name) for name in names]


def trace() -> Path:
    return fetch_file("naf_trace.xy")


def stations() -> pd.DataFrame:
    table = pd.read_csv(fetch_file("kurt_2023_eura.vel"), sep=r"\s+", header=None, comment="*")
    table = table[[0, 1, 2, 3, 6, 7]].set_axis(
        ["longitude", "latitude", "east", "north", "std_east", "std_north"], axis=1
    )
    table = table[table.longitude.between(31, 38) & table.latitude.between(39, 42.5)]
    return table.groupby(
        [table.longitude.round(2).to_numpy(), table.latitude.round(2).to_numpy()]
    ).median()


def imaged(table: pd.DataFrame) -> np.ndarray:
    return (table.longitude.between(32, 37) & table.latitude.between(39.9, 41.8)).to_numpy()


def held_out_rmse(make: Callable[[], Any], count: int, draws: int = 4) -> np.ndarray:
    """East and north RMSE in mm/yr under the frames, from `count` random stations.

    `make` has crs=4326.
    """
    table = stations()
    where, data = (
        table[["longitude", "latitude"]].to_numpy().T,
        table[["east", "north"]].to_numpy().T,
    )
    weights = table[["std_east", "std_north"]].to_numpy().T ** -2
    under, scores = imaged(table), []
    for seed in range(draws):
        train, test = np.split(np.random.default_rng(seed).permutation(len(table)), [count])
        test = test[under[test]]
        gridder = make().fit(*(tuple(part[:, train]) for part in (where, data, weights)))
        scores.append(
            np.sqrt(
                np.mean(
                    (np.array(gridder.predict(tuple(where[:, test]))) - data[:, test]) ** 2, axis=1
                )
            )
        )
    return np.mean(scores, axis=0)
