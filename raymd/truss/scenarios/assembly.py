"""Between an answer's sheets and the whole arrays that its tables are made from."""

from dataclasses import replace

import numpy as np

from raymd.core import limits
from raymd.core.arrays import Floats, Ints
from raymd.core.state import Answer, Sheet
from raymd.errors import RaymdError
from raymd.truss.ground.bars import Design
from raymd.truss.ground.pricing import NO_BARS
from raymd.truss.ground.zones import are_lost, by_scenario, grouped
from raymd.truss.layout.chains import joined_chains
from raymd.truss.scenarios.bounds import SCALE
from raymd.truss.scenarios.tasks import BOUND, DESIGN
from raymd.truss.statement.structure import Structure
from raymd.truss.statics.corners import carrying_forces


def listed_scenarios(structure: Structure, answer: Answer) -> Ints:
    """All, where they are few; else those that the proof has figures for."""
    if not structure.has_further_corners and len(structure.corners) <= limits.LOAD_CASES:
        return structure.corners
    numbers = [sheet.numbers for sheets in answer.sheets.values() for sheet in sheets]
    if not structure.has_further_corners:
        numbers.append(np.setdiff1d(structure.scenarios.needed, structure.to_carry))
    listed = np.unique(np.concatenate([NO_BARS, *numbers]))
    return listed if len(listed) else structure.corners[:1]


def point_of(structure: Structure, answer: Answer) -> Floats:
    numbers, dofs = listed_scenarios(structure, answer), np.arange(structure.free.size)
    rows, _ = _rows(answer.sheets.get(BOUND, []), numbers, dofs)
    rows /= answer.proof.get(SCALE, 1.0)
    return structure.freedom.allowed(rows.reshape(-1, *structure.free.shape)).ravel()


def assembled(whole: Structure, answer: Answer) -> Answer:
    """With x, and in the proof the design and the scenarios that are its cases."""
    numbers = listed_scenarios(whole, answer)
    proof = {"corners": numbers}
    if "areas" in answer.proof:
        structure, used = whole.at_corners(numbers), np.flatnonzero(answer.proof["areas"])
        forces, is_known = _rows(answer.sheets.get(DESIGN, []), numbers, used)
        design = Design(answer.proof["ids"][used], answer.proof["areas"][used], forces)
        design = _completed(structure, design, is_known | (not len(used)))
        if answer.polished and len(design.ids):
            design = joined_chains(structure, design)
            bars = structure.bars(design.ids)
            design.forces[are_lost(structure.zones_at(numbers), structure.points, bars)] = 0.0
        proof |= design._asdict()
    return replace(answer, x=point_of(whole, answer), proof=proof, sheets={})


def as_sheets(structure: Structure, answer: Answer) -> Answer:
    """The inverse of `assembled`."""
    numbers, proof = answer.proof.get("corners", structure.corners), answer.proof
    sheets = {BOUND: [Sheet(numbers, grouped(answer.x.reshape(len(numbers), -1)))]}
    if "areas" in proof:
        sheets[DESIGN] = [Sheet(numbers, grouped(proof["forces"]))]
    kept: dict[str, Floats] = {name: proof[name] for name in ("ids", "areas") if name in proof}
    return replace(answer, x=np.zeros(0), proof=kept, sheets=sheets)


def _rows(sheets: list[Sheet], numbers: Ints, columns: Ints) -> tuple[Floats, Floats]:
    """By scenario; and whether a sheet has it."""
    rows, is_known = np.zeros((len(numbers), len(columns))), np.zeros(len(numbers), bool)
    for sheet in sheets:
        places = np.searchsorted(numbers, sheet.numbers)
        is_known[places] = True
        for group, first in enumerate(range(0, len(places), lanes := sheet.values.shape[2])):
            own = places[first : first + lanes]
            rows[own] = by_scenario(sheet.values[group : group + 1, columns], len(own))
    return rows, is_known


def _completed(structure: Structure, design: Design, is_known: Floats) -> Design:
    """Forces for a corner that only the lower bound has, and for positions that others imply."""
    numbers, forces = structure.corners, design.forces
    is_needed = np.isin(numbers, structure.scenarios.needed)
    if len(missing := np.flatnonzero(np.isin(numbers, structure.to_carry) & ~is_known)):
        found = carrying_forces(structure, design.ids, design.areas, numbers[missing])
        for row, carrying in zip(missing, found, strict=True):
            if carrying is None:
                raise RaymdError(
                    f"the design's forces in {structure.cases[row]} were not found again"
                )
            forces[row] = carrying
    if not structure.law.unit_weight:  # any self-stress would do, and none is the plainest
        forces[abs(structure.loads_at(numbers)).sum(axis=1) == 0] = 0.0
    if len(implied := np.flatnonzero(~is_needed & ~is_known)):
        forces[implied] = structure.scenarios.mixes[numbers[implied]][:, numbers] @ forces
    return design._replace(areas=np.maximum(design.areas, structure.law.areas(forces)))
