"""From approximate forces to a design in equilibrium, whose value is an upper bound."""

import numpy as np

from raymd.arrays import Floats
from raymd.truss.elastic import Frame
from raymd.truss.law import Bars, Design
from raymd.truss.structure import Structure

EQUILIBRIUM = 1e-10  # of a case's largest load


def tolerances(structure: Structure, forces: Floats) -> Floats:
    """For each case, the load that may stay unbalanced: little more than rounding leaves."""
    largest_load = np.abs(structure.loads).max(axis=(1, 2))
    return EQUILIBRIUM * largest_load + 1e-13 * np.abs(forces).max(axis=1, initial=0.0)


def balanced(
    structure: Structure, frame: Frame, estimate: Design, weights: Floats, margin: float
) -> Design | None:
    """Let the frame carry what the estimate leaves unbalanced, then size the bars.

    New areas change the self-weight, so that is repeated, with areas larger than needed by the
    share `margin`, until the areas whose weight is carried are also strong enough.
    """
    design, last_shortfall, rises = estimate, np.inf, 0
    for _ in range(300):
        forces = design.forces.copy()
        allowed = tolerances(structure, forces)
        for case, rest in enumerate(structure.unbalanced(design)):
            response = frame.respond(rest, max(allowed[case], 1e-12 * np.abs(rest).max()))
            if response is None:
                return None
            forces[case] += response[1]
        if not structure.law.unit_weight:
            design = Design(design.ids, sized(structure, frame.bars, forces, weights), forces)
            return design.select(design.areas > 0)
        needed = structure.law.areas(forces)
        shortfall = np.maximum(needed - design.areas * (1 + 1e-10), 0.0) @ frame.bars.length
        if shortfall == 0:
            return design._replace(forces=forces).select(design.areas > 0)
        rises += shortfall > last_shortfall
        if rises > 8:
            return None
        last_shortfall = shortfall
        design = Design(design.ids, needed + margin * (needed + needed.mean()), forces)
    return None


def sized(structure: Structure, bars: Bars, forces: Floats, weights: Floats) -> Floats:
    """The best areas for these forces; for compliance, up to a common factor."""
    if not structure.law.elastic:
        return structure.law.areas(forces)
    squares = forces**2
    best, least = np.sqrt(weights @ squares), np.inf
    for _ in range(30 if structure.is_worst_case else 0):
        areas = np.sqrt(weights @ squares)
        energies = squares @ (bars.length / np.where(areas > 0, areas, np.inf))
        if not energies.max() > 0:
            break
        if (value := energies.max() * (bars.length @ areas)) < least:
            best, least = areas, value
        weights = np.maximum(weights * (energies / energies.max()) ** 2, 1e-30)
    return best
