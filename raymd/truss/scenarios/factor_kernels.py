"""Solves with the factor of a stiffness matrix, for the scenarios of one or two groups at once."""

from typing import NamedTuple

from raymd.core.arrays import Array
from raymd.core.compiled import inner, ordered_kernel
from raymd.core.lanes import Width, fused, item, load, load_runs, store, store_runs
from raymd.truss.ground.zone_kernels import GROUP, LANES

PANEL = 4  # columns that share their rows, so that each row that is read serves four products
PAIR = LANES * 2


class Factor(NamedTuple):
    """L D L', with the rows in the order of elimination. L's entries are negated."""

    starts: Array  # by panel, of its rows below
    rows: Array
    below: Array  # (rows, PANEL)
    within: Array  # (panels, PANEL, PANEL)
    inverse: Array  # of D


@inner
@ordered_kernel
def solve_in_place(factor: Factor, work: Array, lanes: Width) -> None:
    """`work` is (rows, lanes). A lane gets the same figures in any width."""
    (starts, rows, below, within, inverse), w = factor, len(lanes)
    for panel in range(len(within)):
        at, own = panel * PANEL * w, within[panel]
        a = load(work, at, lanes)
        b = load(work, at + w, lanes) + own[1, 0] * a
        c = load(work, at + 2 * w, lanes) + own[2, 0] * a + own[2, 1] * b
        d = load(work, at + 3 * w, lanes) + own[3, 0] * a + own[3, 1] * b + own[3, 2] * c
        store(work, at, a * item(inverse, panel * PANEL))
        store(work, at + w, b * item(inverse, panel * PANEL + 1))
        store(work, at + 2 * w, c * item(inverse, panel * PANEL + 2))
        store(work, at + 3 * w, d * item(inverse, panel * PANEL + 3))
        for entry in range(item(starts, panel), item(starts, panel + 1)):
            row, k = item(rows, entry) * w, entry * PANEL
            rest = fused(item(below, k), a, load(work, row, lanes))
            rest = fused(item(below, k + 2), c, fused(item(below, k + 1), b, rest))
            store(work, row, fused(item(below, k + 3), d, rest))
    for panel in range(len(within) - 1, -1, -1):
        at, own = panel * PANEL * w, within[panel]
        a, b = load(work, at, lanes), load(work, at + w, lanes)
        c, d = load(work, at + 2 * w, lanes), load(work, at + 3 * w, lanes)
        for entry in range(item(starts, panel + 1) - 1, item(starts, panel) - 1, -1):
            known, k = load(work, item(rows, entry) * w, lanes), entry * PANEL
            a, b = fused(item(below, k), known, a), fused(item(below, k + 1), known, b)
            c, d = fused(item(below, k + 2), known, c), fused(item(below, k + 3), known, d)
        c += own[3, 2] * d
        b += own[3, 1] * d + own[2, 1] * c
        a += own[3, 0] * d + own[2, 0] * c + own[1, 0] * b
        store(work, at, a)
        store(work, at + w, b)
        store(work, at + 2 * w, c)
        store(work, at + 3 * w, d)


@inner
@ordered_kernel
def fill(work: Array, places: Array, loads: Array, group: int, lanes: Width) -> None:
    """From this group on; `loads` is (groups, degrees of freedom, lanes)."""
    dofs, w = len(places), len(lanes)
    for dof in range(dofs):
        value = load_runs(loads, (group * dofs + dof) * GROUP, dofs * GROUP, LANES, lanes)
        store(work, item(places, dof) * w, value)
    for padding in range(dofs * w, len(work) // len(PAIR) * w):
        work[padding] = 0.0


@inner
@ordered_kernel
def empty(work: Array, places: Array, moved: Array, group: int, lanes: Width) -> None:
    dofs = len(places)
    for dof in range(dofs):
        value = load(work, item(places, dof) * len(lanes), lanes)
        store_runs(moved, (group * dofs + dof) * GROUP, dofs * GROUP, LANES, value)


@ordered_kernel
def solve_groups(factor: Factor, places: Array, loads: Array, work: Array) -> None:
    """The loads become displacements."""
    for group in range(0, len(loads) - 1, 2):
        fill(work, places, loads, group, PAIR)
        solve_in_place(factor, work, PAIR)
        empty(work, places, loads, group, PAIR)
    if len(loads) % 2:
        fill(work, places, loads, len(loads) - 1, LANES)
        solve_in_place(factor, work, LANES)
        empty(work, places, loads, len(loads) - 1, LANES)
