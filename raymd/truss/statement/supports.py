"""From the [[support]] sections to the motions that they leave."""

from collections import defaultdict

import numpy as np

from raymd.core.arrays import Floats
from raymd.errors import InputError
from raymd.truss.ground.freedom import Freedom
from raymd.truss.statement.nodes import AXES
from raymd.truss.statement.space import DesignSpace
from raymd.truss.statement.spec import Support


def freedom_of(supports: list[Support], space: DesignSpace) -> Freedom:
    mask: Floats = np.ones(space.coordinates.shape)
    axes, normals = mask.shape[1], defaultdict(list)
    for index, support in enumerate(supports, 1):
        label = f"support[{index}]"
        if support.normal is None:
            held = _held_axes(support, label, space)
            mask[space.nodes_at(support, label)[:, None], held] = 0.0
            continue
        if support.fix is not None:
            raise InputError(f"{label} has both fix and normal; give each a [[support]] of its own")
        [normal] = space.vectors([support.normal], f"{label}.normal")
        if not normal.any():
            raise InputError(
                f"{label}.normal is zero; give the direction in which the roller holds"
            )
        normal /= np.abs(normal).max()
        for node in space.nodes_at(support, label).tolist():
            normals[node].append(normal)
    projectors = {}
    for node, own in normals.items():
        _, strengths, directions = np.linalg.svd(np.vstack([*own, np.eye(axes)[mask[node] == 0]]))
        left = directions[np.count_nonzero(strengths > 1e-9) :]
        mask[node] = np.abs(left).max(axis=0, initial=0.0) > 1e-15
        if mask[node].sum() > len(left):
            projectors[node] = (left * mask[node]).T @ (left * mask[node])
    return Freedom.of(mask, projectors)


def _held_axes(support: Support, label: str, space: DesignSpace) -> list[int]:
    names = AXES[: space.coordinates.shape[1]]
    fix = names if support.fix is None else support.fix
    letters = "".join(map(str, fix)) if isinstance(fix, list) else str(fix)
    letters = letters.lower().replace(",", "").replace(" ", "")
    if not letters or not set(letters) <= set(names):
        lacking = space.table and set(letters) - set(names) == {"z"}
        cause = f", but {space.table.source} has no z column" if space.table and lacking else ""
        raise InputError(
            f"{label}.fix is {support.fix!r}{cause}; name the axes to hold, "
            f'such as "y" or "{names}"'
        )
    return [names.index(letter) for letter in letters]
