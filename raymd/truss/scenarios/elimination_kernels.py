"""The factor of a stiffness matrix, made straight in the panels that the solves read.

Every seat makes it anew for each round, so this is the part that more seats do not shorten.
SuperLU and the conversion of its factor take over twice as long.
"""

from raymd.core.arrays import Array, Floats, Ints
from raymd.core.compiled import inlined, ordered_kernel
from raymd.core.lanes import fused, item, load, store, zeros
from raymd.truss.scenarios.factor_kernels import PANEL, Factor

_ROW = (0,) * PANEL


@ordered_kernel
def find_parents(starts: Array, earlier: Array, parents: Ints, roots: Ints) -> None:
    """The elimination tree, from each node's earlier neighbours. Both arrays begin as -1."""
    for node in range(len(parents)):
        for other in earlier[starts[node] : starts[node + 1]]:
            below = other
            while 0 <= below < node:
                above, roots[below] = roots[below], node
                if above < 0:
                    parents[below] = node
                below = above


@ordered_kernel
def find_rows(
    starts: Array, earlier: Array, axes: int, ends: Ints, rows: Array, tree: Ints
) -> None:
    """Appends each row to the panels that have it below them; without `rows`, only counts.

    `tree` begins as -1, and has each panel's parent and its last row.
    """
    for row in range((len(starts) - 1) * axes):
        node, own = row // axes, row // PANEL
        for entry in range(starts[node], starts[node + 1]):
            first = earlier[entry] * axes
            for start in range(first // PANEL, (first + axes - 1) // PANEL + 1):
                panel = start
                while panel < own and tree[panel, 1] != row:
                    if len(rows):
                        rows[ends[panel]] = row
                    ends[panel], tree[panel, 1] = ends[panel] + 1, row
                    if tree[panel, 0] < 0:
                        tree[panel, 0] = own
                    panel = tree[panel, 0]


@inlined
def _add_blocks(
    work: Floats, places: Array, values: Floats, weights: Floats, term: int, panel: int
) -> None:
    """The columns in this panel of a weight times values times their transpose."""
    width = places.shape[1]
    for j in range(term * width, (term + 1) * width):
        if item(places, j) // PANEL == panel:
            amount, column = item(weights, term) * item(values, j), item(places, j) % PANEL
            for i in range(term * width, (term + 1) * width):
                if item(places, i) >= item(places, j):
                    work[item(places, i), column] += amount * item(values, i)


@ordered_kernel
def eliminate(
    terms: tuple[Array, Floats, Floats],
    by_panel: tuple[Array, Array],
    diagonal: Floats,
    factor: Factor,
    work: Floats,
    links: Ints,
) -> None:
    """Of a diagonal, plus for each of the `terms` (places, values, weight) a matrix of rank one.

    `by_panel` lists the terms that touch each. `links` begins as -1: by panel, the first that has
    yet to update it, the next in such a list, and its own next row.
    """
    (starts, rows, below, within, inverse), (places, values, weights) = factor, terms
    for panel in range(len(within)):
        first, block = panel * PANEL, within[panel]
        for term in by_panel[1][by_panel[0][panel] : by_panel[0][panel + 1]]:
            _add_blocks(work, places, values, weights, term, panel)
        other = links[panel, 0]
        while other >= 0:
            after, at, end = links[other, 1], links[other, 2], starts[other + 1]
            block[:] = 0.0
            top = at
            while top < end and rows[top] < first + PANEL:
                for k in range(PANEL):
                    block[k, rows[top] - first] = -below[top, k] / inverse[other * PANEL + k]
                top += 1
            a, b = load(block, 0, _ROW), load(block, PANEL, _ROW)
            c, d = load(block, 2 * PANEL, _ROW), load(block, 3 * PANEL, _ROW)
            for entry in range(at, end):
                row, k = item(rows, entry) * PANEL, entry * PANEL
                rest = fused(item(below, k + 1), b, fused(item(below, k), a, load(work, row, _ROW)))
                store(work, row, fused(item(below, k + 3), d, fused(item(below, k + 2), c, rest)))
            _link(links, rows, other, top, end)
            other = after
        block[:] = 0.0
        for j in range(PANEL):
            # Rounding can leave a mechanism's pivot below the diagonal's share.
            pivot = max(work[first + j, j] + diagonal[first + j], diagonal[first + j])
            inverse[first + j] = 1 / pivot
            for i in range(j + 1, PANEL):
                block[i, j] = -work[first + i, j] / pivot
                for k in range(j + 1, i + 1):
                    work[first + i, k] += block[i, j] * work[first + k, j]
        for entry in range(starts[panel], starts[panel + 1]):
            row = rows[entry]
            for j in range(PANEL):
                below[entry, j] = -work[row, j] * inverse[first + j]
                for k in range(j + 1, PANEL):
                    work[row, k] += block[k, j] * work[row, j]
            store(work, row * PANEL, zeros(work, _ROW))
        _link(links, rows, panel, starts[panel], starts[panel + 1])


@inlined
def _link(links: Ints, rows: Array, panel: int, at: int, end: int) -> None:
    """Into the list of the next panel that it updates."""
    if at < end:
        later = rows[at] // PANEL
        links[panel, 1], links[panel, 2], links[later, 0] = links[later, 0], at, panel
