"""The unit of each variable, from the rows' coefficients alone.

Scaling a column scales its unit inversely; scaling a row or moving the origin changes nothing.
Variables that share no row, directly or through others, form groups with unrelated units.
"""

from typing import NamedTuple

import numpy as np

from raymd.core.arrays import Floats, Ints
from raymd.families.packed import NORM
from raymd.families.sparse_rows import MAGNITUDES, SQUARES
from raymd.programs.proof.local import LocalRows
from raymd.programs.proof.units_kernels import balance_logarithms, label_groups, level_maxima

_ENTRY_VISITS = 1e8  # for the conjugate gradients; a chain needs an iteration a link
_RUIZ_PASSES = 4


class Units(NamedTuple):
    sizes: Floats
    groups: Ints


def units_of(sample: list[LocalRows], lone_piece: bool) -> Units:
    """Curtis and Reid's scaling, which is exactly covariant, then Ruiz's against tiny entries."""
    size = len(sample[0].x)
    rows, columns, values, count = _coefficients(sample, lone_piece)
    logarithms = np.log2(np.abs(values))
    scales = np.zeros(size + count)
    iterations = int(min(max(_ENTRY_VISITS / (len(rows) + 1), 60), 2 * size + 10))
    nodes = rows + size
    balance_logarithms(nodes, columns, logarithms, scales, np.zeros((4, len(scales))), iterations)
    level_maxima(nodes, columns, logarithms, scales, np.zeros(len(scales)), _RUIZ_PASSES)
    labels = np.arange(len(scales))
    label_groups(nodes, columns, labels)
    groups = np.unique(labels[:size], return_inverse=True)[1]
    exponents = scales[:size]
    if lone_piece:
        exponents = _by_objective_if_better(exponents, sample[0], (rows, columns, logarithms))
    middle = np.bincount(groups, exponents) / np.bincount(groups)
    return Units(np.exp2(np.clip(exponents - middle[groups], -200, 200)), groups)


def _by_objective_if_better(
    exponents: Floats, piece: LocalRows, entries: tuple[Ints, Ints, Floats]
) -> Floats:
    """Some rows, such as powers of t near zero, are about as well balanced in very different units.
    Then those that also balance the objective are the ones meant."""
    size, (rows, columns, logarithms) = len(exponents), entries
    weights = np.sqrt(piece.diagonal.combined(np.ones(piece.diagonal.height), size, SQUARES))
    if not weights.any():
        weights = piece.given.linear.combined(np.ones(1), size, MAGNITUDES)
    priced = np.flatnonzero(weights)
    if len(priced) < 2 or not len(rows):
        return exponents
    imbalance = exponents[priced] + np.log2(weights[priced])
    other = exponents.copy()
    other[priced] -= imbalance - np.median(imbalance)
    squares = np.exp2(2 * (logarithms + other[columns]).clip(-480, 480))
    shares = np.bincount(columns, squares / np.bincount(rows, squares)[rows], size)
    spread = np.log2(shares[shares > 0]).std() / 2
    return other if 2 * spread + 1 < imbalance.std() else exponents


def _coefficients(sample: list[LocalRows], lone_piece: bool) -> tuple[Ints, Ints, Floats, int]:
    """Costs are left out, since a penalty says nothing of its variable's unit. So are the linear
    terms of a quadratic's curved variables, which depend on the origin."""
    parts, count = [], 0
    for side, local in enumerate(sample):
        given, diagonal = local.given, local.diagonal
        is_norm, height = given.kinds == NORM, len(given.ids)
        parts.append((count + local.owners[diagonal.owners()], diagonal.columns, diagonal.values))
        if side or not lone_piece:
            curved = np.zeros(len(local.x), bool)
            curved[diagonal.columns] = True
            owners, (_, columns, values) = given.linear.owners(), given.linear
            smooth = ((np.diff(given.starts) > 0) & ~is_norm)[owners]
            kept = np.where(smooth & curved[columns], 0.0, values)
            parts.append((count + owners + height * smooth, columns, kept))
        count += 2 * height
    rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
    filled = values != 0
    return rows[filled], columns[filled], values[filled], count
