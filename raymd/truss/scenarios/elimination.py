"""The order of elimination and the factor of a stiffness matrix."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Array, Floats, Ints, Matrix, frozen_fields
from raymd.truss.ground.freedom import Freedom
from raymd.truss.scenarios.bar_kernels import Members
from raymd.truss.scenarios.elimination_kernels import eliminate, find_parents, find_rows
from raymd.truss.scenarios.factor_kernels import PANEL, Factor

_SHIFT = 1e-13  # of the diagonal; it keeps the matrix of a mechanism invertible


class _Order(NamedTuple):
    ranks: Ints  # of the nodes
    earlier: tuple[Array, Array]
    starts: Ints  # by panel, of its rows

    @staticmethod
    def of(ends: Ints, ranks: Ints, axes: int) -> "_Order":
        earlier, panels = _lists(_earlier(ranks[ends], len(ranks))), -(-len(ranks) * axes // PANEL)
        counts = np.zeros(panels, np.int64)
        find_rows(*earlier, axes, counts, np.zeros(0, np.int32), np.full((panels, 2), -1))
        return _Order(ranks, earlier, np.append(0, np.cumsum(counts)))

    def rows(self, axes: int) -> Array:
        rows, ends = np.empty(self.starts[-1], np.int32), self.starts[:-1].copy()
        find_rows(*self.earlier, axes, ends, rows, np.full((len(ends), 2), -1))
        return rows


def factorised(members: Members, freedom: Freedom, points: Floats) -> tuple[Array, Factor, Floats]:
    """Also each degree of freedom's row in the factor, and in that order a node's stiffness."""
    (nodes, axes), size = freedom.mask.shape, freedom.mask.size + -freedom.mask.size % PANEL
    ends = members.rows[:, ::axes] // axes
    orders = (_Order.of(ends, own, axes) for own in (_swept(points), _by_degree(ends, nodes)))
    order = min(orders, key=lambda own: own.starts[-1])
    ranks, starts, rows = order.ranks, order.starts, order.rows(axes)
    places = (ranks[:, None] * axes + np.arange(axes)).ravel().astype(np.int32)
    by_node = np.bincount(ends.ravel(), members.stiffness.repeat(2), nodes)
    stiffness, is_held = np.ones(size), np.ones(size, bool)
    stiffness[places] = np.where(by_node > 0, by_node, 1.0).repeat(axes)
    is_held[places] = (freedom.mask * by_node[:, None] == 0).ravel()

    # A support that slopes gets a spring along each direction that it holds.
    held = (np.eye(axes) - freedom.projectors) * freedom.mask[freedom.sliders, None]
    dofs = np.tile(freedom.sliders[:, None] * axes + np.arange(axes), 2).repeat(axes, axis=0)
    terms = (
        places[np.vstack([members.rows, dofs])],
        np.vstack([members.directions, np.pad(held.reshape(-1, axes), ((0, 0), (0, axes)))]),
        np.append(members.stiffness, by_node[freedom.sliders].repeat(axes)),
    )
    touched = terms[0][:, [0, axes - 1, axes, -1]] // PANEL
    entries = np.ones(touched.size, bool), touched.ravel(), np.arange(len(touched) + 1) * 4
    by_panel = sp.csc_array(entries, shape=(size // PANEL, len(touched))).tocsr()
    by_panel.sum_duplicates()

    blocks = np.zeros((size // PANEL, PANEL, PANEL))
    factor = Factor(starts, rows, np.empty((len(rows), PANEL)), blocks, np.empty(size))
    scratch = np.zeros((size, PANEL)), np.full((size // PANEL, 3), -1)
    eliminate(terms, _lists(by_panel), stiffness * np.where(is_held, 1.0, _SHIFT), factor, *scratch)
    return places, frozen_fields(factor), stiffness


def _swept(points: Floats) -> Ints:
    """Ranks along the longest side. Long bars mislead the minimum degree, so that in a long domain
    this often has half the entries."""
    return np.argsort(np.lexsort(points.T[np.argsort(np.ptp(points, axis=0), kind="stable")]))


def _by_degree(ends: Ints, nodes: int) -> Ints:
    """Ranks by minimum degree, and then so that each subtree lies together."""
    from scipy.sparse.csgraph import depth_first_order  # slow to import
    from scipy.sparse.linalg import spilu

    # scipy gives its ordering only with a factor, so this asks for one that drops everything.
    graph = sp.csc_array(_earlier(ends, nodes).T + 1e9 * sp.eye_array(nodes))
    ranks = spilu(
        graph, 1.0, 1.0, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True}
    ).perm_c
    earlier, (parents, roots) = _earlier(ranks[ends], nodes), np.full((2, nodes), -1)
    find_parents(*_lists(earlier), parents, roots)
    children = np.ones(nodes), (np.where(parents < 0, nodes, parents), np.arange(nodes))
    order = depth_first_order(sp.csr_array(children, shape=(nodes + 1,) * 2), nodes, True, False)
    return np.argsort(order[:0:-1])[ranks]


def _earlier(ends: Ints, nodes: int) -> Matrix:
    """By node: itself, and its neighbours before it."""
    own, (first, second) = np.arange(nodes), ends.T
    places = np.append(np.maximum(first, second), own), np.append(np.minimum(first, second), own)
    return sp.csr_array((np.ones(len(places[0])), places), shape=(nodes, nodes))


def _lists(matrix: Matrix) -> tuple[Array, Array]:
    return matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32)
