"""Pairs of points whose bars would make them rigid."""

import numpy as np

from raymd.core.arrays import Floats, Ints


def neighbouring_pairs(points: Floats) -> Ints:
    """The edges of a Delaunay triangulation, the lower point first."""
    from scipy.spatial import Delaunay

    if len(points) <= points.shape[1] + 2:
        return np.column_stack(np.triu_indices(len(points), 1))
    cells = np.sort(Delaunay(points, qhull_options="QJ").simplices, axis=1).astype(np.int64)
    pairs = np.column_stack([cells[:, k].ravel() for k in np.triu_indices(cells.shape[1], 1)])
    return np.unique(pairs, axis=0)
