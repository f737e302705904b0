"""Rows of data that share a position."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from .._checks import Array

#: Positions closer than this share of the network's size differ only by rounding.
_SAME_PLACE = 1e-10


def find_sites(positions: Array) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return one row for each site, and each row's site, from Cartesian ``(n, d)`` positions.

    Sites are sorted by position, so the order of the rows does not reach the results.
    """
    order = np.lexsort(positions.T[::-1])
    ordered = positions[order]
    new = np.r_[True, (ordered[1:] != ordered[:-1]).any(axis=1)]
    distinct = ordered[new]
    tolerance = _SAME_PLACE * np.ptp(distinct, axis=0).max() + 1e-14 * np.abs(distinct).max()
    tree = KDTree(distinct, balanced_tree=False, compact_nodes=False)
    pairs = tree.query_pairs(tolerance, output_type="ndarray")
    links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(distinct),) * 2)
    labels = connected_components(links, directed=False)[1]
    site = np.empty(len(positions), dtype=np.intp)
    site[order] = labels[np.cumsum(new) - 1]
    return order[new][np.unique(labels, return_index=True)[1]], site


def merge_sites(site: NDArray[np.intp], data: Array, weights: Array) -> tuple[Array, Array]:
    """Return each site's weighted mean and summed weight; all arrays are ``(components, n)``.

    A component with no weight at a site gets the mean of the others, as a harmless placeholder.
    """
    summed = np.array([np.bincount(site, weight) for weight in weights], dtype=float)
    shares = weights / np.where(summed > 0, summed, 1.0)[:, site]
    means = np.array([np.bincount(site, part) for part in shares * data], dtype=float)
    for mean, weight in zip(means, summed, strict=True):
        mean[weight == 0] = mean[weight > 0].mean()
    return means, summed
