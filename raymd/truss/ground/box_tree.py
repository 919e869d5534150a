"""A tree of boxes, which finds the few items near a segment.

It is one array in heap order: row 1 is the root, and the second half of the rows are the leaves.
A row holds a box's low and high corners; a leaf's then holds its item's own numbers.
"""

import numpy as np

from raymd.core.arrays import Floats
from raymd.core.compiled import inlined, inner, ordered_kernel

Vector = tuple[float, float, float]

ITEM = 6  # the first column after the box
NO_TREE = np.zeros((0, ITEM))

_BITS = 16


def box_tree(low: Floats, high: Floats, items: Floats) -> Floats:
    if not len(low):
        return NO_TREE
    middle = (low + high) / 2 - low.min(axis=0)
    cells = (middle / (middle.max() or 1.0) * (2**_BITS - 1)).astype(np.int64)
    morton = sum((cells >> bit & 1) @ (np.array([1, 2, 4]) << 3 * bit) for bit in range(_BITS))
    leaves = 1 << (len(low) - 1).bit_length()
    tree = np.zeros((2 * leaves, ITEM + items.shape[1]))
    tree[:, :3], tree[:, 3:ITEM] = np.inf, -np.inf
    tree[leaves : leaves + len(low)] = np.hstack([low, high, items])[
        np.argsort(morton, kind="stable")
    ]
    while leaves > 1:
        pairs = tree[leaves : 2 * leaves].reshape(leaves // 2, 2, -1)
        tree[leaves // 2 : leaves, :3] = pairs[..., :3].min(axis=1)
        tree[leaves // 2 : leaves, 3:ITEM] = pairs[..., 3:ITEM].max(axis=1)
        leaves //= 2
    return tree


@inlined
def _after(row: int) -> int:
    """The next row that is not below this one; 0 at the end."""
    while row & 1:
        row >>= 1
    return row + 1 if row else 0


@inner
@ordered_kernel
def next_leaf(tree: Floats, last: int, start: Vector, step: Vector) -> int:
    """The next leaf whose box the segment meets. `last` is 0 at first, and so is the end."""
    row = _after(last) if last else min(len(tree), 1)
    while row:
        enter, leave = 0.0, 1.0 if tree[row, 0] <= tree[row, 3] else -1.0
        for axis in range(3):
            low, high = tree[row, axis] - start[axis], tree[row, 3 + axis] - start[axis]
            if step[axis] != 0:
                low, high = low / step[axis], high / step[axis]
                enter, leave = max(enter, min(low, high)), min(leave, max(low, high))
            elif low > 0 or high < 0:
                leave = -1.0
        if enter > leave:
            row = _after(row)
        elif 2 * row >= len(tree):
            return row
        else:
            row *= 2
    return 0
