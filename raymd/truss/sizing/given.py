"""The bars of a bar table, as a framework."""

import numpy as np

from raymd.core.arrays import Ints
from raymd.errors import InputError
from raymd.truss.framework.framework import Framework
from raymd.truss.framework.site import Site
from raymd.truss.ground.listed import Listed
from raymd.truss.problem import Truss
from raymd.truss.statement.nodes import read_groups


def given_bars(truss: Truss, site: Site) -> tuple[Framework, Ints]:
    """Also, by member, the number of its group."""
    space, count = site.structure.space, len(site.structure.points)
    if not (isinstance(space.ground, Listed) and space.table):
        raise InputError(
            "domain.bars is missing, so there is nothing to size; give a bar table or a run "
            "folder, or let raymd design find the members"
        )
    ids, labels = space.ground.ids, groups_of(truss)
    names = [labels.get(divmod(bar, count), str(bar)) for bar in ids.tolist()]
    groups = np.unique(names, return_inverse=True)[1]
    ends, forces = (
        np.column_stack(np.divmod(ids, count)),
        np.zeros((len(site.structure.cases), len(ids))),
    )
    frame = Framework(
        space.ground.points, site.homes_of(np.arange(count)), ends, np.ones(len(ids)), forces
    )
    return site.trimmed(frame), groups


def groups_of(truss: Truss) -> dict[tuple[int, int], str]:
    """By the two nodes of each bar that has a group."""
    table, bars, labels = truss.structure.space.table, truss.spec.domain.bars, {}
    if table and bars is not None:
        for bar, label in read_groups(bars, table.names).items():
            low, high = sorted(table.nodes[list(divmod(bar, len(table.names)))].tolist())
            labels[low, high] = f"group {label}"
    return labels
