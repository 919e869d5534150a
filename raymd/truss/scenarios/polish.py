"""The LP of the stepped scenarios on a few bars. It is made only where it is small."""

import numpy as np

from raymd.core.arrays import Ints
from raymd.core.state import Sheet
from raymd.truss.ground.zones import grouped
from raymd.truss.layout import exact
from raymd.truss.scenarios.tasks import FORCES, MOVED
from raymd.truss.scenarios.working_set import WorkingSet


def solve_exactly(
    work: WorkingSet, ids: Ints, vertex: bool, may_give_up: bool = False
) -> exact.Optimum | None:
    """Its solution becomes the working set's point."""
    stepped = work.memory.stepped
    structure = work.structure.at_corners(stepped)
    terms = exact.Terms(vertex, exact_duals=vertex and not may_give_up, may_give_up=may_give_up)
    if found := exact.optimum(structure, structure.bars(ids), terms):
        figures = {
            FORCES: found.design.forces,
            MOVED: found.displacements.reshape(len(stepped), -1),
        }
        work.banned = np.zeros(len(ids), bool)
        work.note(ids=ids, next_ids=ids, areas=np.array(found.design.areas))
        work.load({name: [Sheet(stepped, grouped(values))] for name, values in figures.items()})
    return found
