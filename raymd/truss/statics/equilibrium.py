"""From approximate forces to a design in equilibrium, whose value is an upper bound."""

import numpy as np

from raymd.core import threads
from raymd.core.arrays import Floats, Ints, sorted_union
from raymd.truss.ground.bars import Design, MaterialModel, carried_over
from raymd.truss.statement.structure import Structure
from raymd.truss.statics.elastic import ElasticSystem
from raymd.truss.statics.one_sided import with_slack_bars

EQUILIBRIUM = 1e-10  # of a case's largest load
_ATTEMPTS, _REFINEMENTS = 60, 3
MOST_FORCE = 1e12  # times the largest load

_LEFT_OVER = 0.05


def tolerances(structure: Structure, forces: Floats) -> Floats:
    """For each case, the load that may stay unbalanced: little more than rounding leaves."""
    largest_load = np.abs(structure.loads).max(axis=(1, 2))
    if structure.law.unit_weight:  # a case without a load of its own still carries the weight
        largest_load = np.maximum(largest_load, 1e-3)
    rounding = 1e-13 + structure.space.blur
    return EQUILIBRIUM * largest_load + rounding * np.abs(forces).max(axis=1, initial=0.0)


def nearly_balanced(structure: Structure, frame: ElasticSystem, estimate: Design) -> Design | None:
    """The frame, which has the estimate's bars, carries most of what that leaves unbalanced."""
    rest = structure.unbalanced(estimate)
    allowed = np.maximum(
        _LEFT_OVER * np.abs(rest).max(axis=1), tolerances(structure, estimate.forces)
    )
    response = frame.respond(rest, allowed)
    return response and estimate._replace(forces=estimate.forces + response[1])


def balanced(
    structure: Structure, frame: ElasticSystem, estimate: Design, weights: Floats, margin: float
) -> Design | None:
    """Let the frame carry what the estimate leaves unbalanced, then size the bars.

    New areas change the self-weight, so that is repeated, with areas larger than needed by the
    share `margin`, until the areas whose weight is carried are also strong enough.
    """
    law, design = structure.law, estimate
    for attempt in range(_ATTEMPTS):
        allowed, rest = tolerances(structure, design.forces), structure.unbalanced(design)
        left = np.maximum(allowed / 2, 1e-12 * np.abs(rest).max(axis=1))
        if (forces := _corrected(law, frame, design, rest, left)) is None:
            return None
        if not np.abs(forces).max(initial=0.0) < MOST_FORCE:
            return None
        if not law.unit_weight:
            design = Design(design.ids, sized(structure, design.ids, forces, weights), forces)
            # Where huge forces have cancelled, rounding is left, and is corrected in turn.
            left = np.abs(structure.unbalanced(design)).max(axis=1)
            if (left <= 10 * tolerances(structure, forces)).all():
                return design.select(design.areas > 0)
            if attempt == _REFINEMENTS:
                break
            continue
        needed = law.areas(forces)
        design = Design(design.ids, np.maximum(design.areas, needed), forces)
        if (np.abs(structure.unbalanced(design)).max(axis=1) <= allowed).all():
            return design.select(design.areas > 0)
        # A wider margin gives a heavier design, but settles sooner. An idle tie gets none: its
        # weight may hang where no other tie can carry it.
        usual = needed if law.is_one_sided else needed.mean()
        spare = min(margin * 1.25**attempt, 0.03) * (needed + usual)
        design = design._replace(areas=needed + spare)
    return None


def sized(structure: Structure, ids: Ints, forces: Floats, weights: Floats) -> Floats:
    """The best areas for these forces; for compliance, up to a common factor."""
    if not structure.law.elastic:
        return structure.law.areas(forces)
    bars, squares = structure.bars(ids), forces**2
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


def _corrected(
    law: MaterialModel, frame: ElasticSystem, design: Design, rest: Floats, left: Floats
) -> Floats | None:
    if law.is_one_sided:
        return with_slack_bars(law, frame, design.forces, rest, left)
    response = frame.respond(rest, left)
    return response and design.forces + carried_over(response[1], frame.bars.ids, design.ids)


def best_mix(structure: Structure, earlier: Design, later: Design, weights: Floats) -> Design:
    """Any mix of two designs is in equilibrium, and their errors partly cancel."""
    ids = sorted_union(earlier.ids, later.ids)
    first, second, length = earlier.on(ids), later.on(ids), structure.bars(ids).length

    def mixed(share: float) -> tuple[float, Design]:
        forces = share * first.forces + (1 - share) * second.forces
        areas = (
            share * first.areas + (1 - share) * second.areas
            if structure.law.unit_weight
            else sized(structure, ids, forces, weights)
        )
        mix = Design(ids, areas, forces)
        return structure.design_value(mix, length), mix

    mixes = threads.each(mixed, (0.25, 0.5, 0.75))
    best = min((structure.design_value(later), later), *mixes, key=lambda pair: pair[0])[1]
    return best.select(best.areas > 0)
