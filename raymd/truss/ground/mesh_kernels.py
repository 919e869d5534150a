"""Whether a point or a bar lies within a closed mesh. Its surface counts as inside.

A leaf holds four planes: the triangle's own, and one through each edge with the inside positive.
"""

import math

from raymd.core.arrays import Array, Floats
from raymd.core.compiled import inlined, inner, ordered_kernel
from raymd.truss.ground.box_tree import ITEM, Vector, next_leaf

_RAY = 0.5377143, 0.3188519, 0.7805237  # along no edge or face that people draw


@inlined
def _height(tree: Floats, leaf: int, plane: int, point: Vector) -> float:
    at = ITEM + 4 * plane
    along = tree[leaf, at] * point[0] + tree[leaf, at + 1] * point[1]
    return along + tree[leaf, at + 2] * point[2] - tree[leaf, at + 3]


@inlined
def _inset(tree: Floats, leaf: int, point: Vector) -> float:
    """How far the point is inside the triangle's edges."""
    least = min(_height(tree, leaf, 1, point), _height(tree, leaf, 2, point))
    return min(least, _height(tree, leaf, 3, point))


@inlined
def _along(start: Vector, step: Vector, share: float) -> Vector:
    return start[0] + share * step[0], start[1] + share * step[1], start[2] + share * step[2]


@inner
@ordered_kernel
def _in_mesh(skin: Floats, point: Vector, tolerance: float) -> bool:
    far = 4 * max(skin[1, 3] - skin[1, 0], skin[1, 4] - skin[1, 1], skin[1, 5] - skin[1, 2])
    ray, inside = (far * _RAY[0], far * _RAY[1], far * _RAY[2]), False
    leaf = next_leaf(skin, 0, point, ray)
    while leaf:
        near, end = _height(skin, leaf, 0, point), _height(skin, leaf, 0, _along(point, ray, 1.0))
        if abs(near) <= tolerance and _inset(skin, leaf, point) >= -tolerance:
            return True
        if near * end < 0 and _inset(skin, leaf, _along(point, ray, near / (near - end))) > 0:
            inside = not inside
        leaf = next_leaf(skin, leaf, point, ray)
    return inside


@ordered_kernel
def mark_inside(skin: Floats, points: Floats, tolerance: float, marks: Array) -> None:
    for i in range(len(points)):
        marks[i] = _in_mesh(skin, (points[i, 0], points[i, 1], points[i, 2]), tolerance)


@inner
@ordered_kernel
def within_mesh(
    skin: Floats, dents: Floats, is_one_body: bool, start: Vector, step: Vector, tolerance: float
) -> bool:
    """For a bar whose ends are inside. It is cut where it meets a dent, and the middle of each
    piece is looked at."""
    length, done = math.sqrt(step[0] ** 2 + step[1] ** 2 + step[2] ** 2), 0.0
    while done < 1:
        touches, upto = False, 1.0
        leaf = next_leaf(dents, 0, start, step)
        while leaf:
            a, b = _height(dents, leaf, 0, start), _height(dents, leaf, 0, _along(start, step, 1.0))
            if min(a, b) <= tolerance and max(a, b) >= -tolerance and abs(a - b) > tolerance:
                share = min(max(a / (a - b), 0.0), 1.0)
                inset = _inset(dents, leaf, _along(start, step, share))
                doubt = 2 * tolerance * (1 + length / abs(a - b))
                if is_one_body and inset > doubt and min(abs(a), abs(b)) > 2 * tolerance:
                    return False
                if inset >= -doubt:
                    touches = True
                    if done + 1e-12 < share < upto:
                        upto = share
            leaf = next_leaf(dents, leaf, start, step)
        if touches and not _in_mesh(skin, _along(start, step, (done + upto) / 2), 2 * tolerance):
            return False
        done = upto
    return True
