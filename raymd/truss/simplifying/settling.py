"""From a layout that is nearly in equilibrium to one that is, to the last digits."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from raymd.checker.statics import BALANCED
from raymd.truss.framework.effort import Effort
from raymd.truss.framework.framework import Framework
from raymd.truss.framework.linear_steps import assembled
from raymd.truss.framework.site import Site
from raymd.truss.ground.bars import Design
from raymd.truss.simplifying.step import GeometryStepper

_BALANCED = 1e-12  # of a case's largest force; one may have no load but the weight
_LEAST_CASE = 1e-9


def balanced(site: Site, frame: Framework) -> Framework | None:
    """Near a mechanism the steps stall; the best then counts if `verify` passes it with room."""
    best, least = frame, np.inf
    for own, error in _newton_steps(site, frame):
        if error <= _BALANCED:
            return own
        best, least = (own, error) if error < least else (best, least)
    structure = site.as_structure(best)
    rest = np.abs(structure.unbalanced(Design(best.ids, best.areas, best.forces))).max(axis=1)
    loads = np.abs(structure.loads).max(axis=(1, 2)) + 1e-3 * np.abs(best.forces).max(axis=1)
    return best if least < np.inf and (rest <= BALANCED / 4 * loads).all() else None


def _newton_steps(site: Site, frame: Framework) -> Iterator[tuple[Framework, float]]:
    """Of least size, on the forces and, for a mechanism, the joints. Each with its imbalance."""
    stepper, law = GeometryStepper(site, frame, Effort()), site.structure.law
    moves, rows = stepper.moves, len(stepper.loads)
    frame = frame._replace(forces=law.admissible(frame.forces))
    for _ in range(60):
        if not law.elastic:
            needed = np.maximum(law.areas(frame.forces), frame.areas * (1 - 1e-6))
            frame = frame._replace(areas=needed)
        by_forces, by_areas, by_moves = stepper.balance(frame)
        carry = assembled([by_forces], (rows, frame.forces.size))
        by_areas = by_areas._replace(columns=np.arange(frame.members))
        rest = stepper.loads - carry @ frame.forces.ravel()
        rest -= assembled([by_areas], (rows, frame.members)) @ frame.areas
        sizes = np.maximum(np.abs(frame.forces).max(axis=1, keepdims=True), _LEAST_CASE)
        yield frame, float((np.abs(rest).reshape(len(sizes), -1) / sizes).max(initial=0.0))
        back, forth = moves.bounds(frame, np.ones(moves.count))
        ease = np.abs(frame.forces) if law.is_one_sided else frame.areas + 0 * frame.forces
        ease = np.append(np.sqrt(ease * ease.max()), 1e-3 * (np.minimum(-back, forth) > 1e-9))
        slopes = sp.hstack([carry, assembled([by_moves], (rows, moves.count))]) @ sp.diags_array(
            ease
        )
        normal = sp.csc_array(slopes @ slopes.T)
        normal += sp.eye_array(rows, format="csc") * 1e-15 * normal.diagonal().max()
        try:
            change = ease * (slopes.T @ splu(normal).solve(rest))
        except RuntimeError:
            return
        if not np.abs(change[frame.forces.size :]).max(initial=0.0) < 1e-3:
            return
        forces = frame.forces + change[: frame.forces.size].reshape(frame.forces.shape)
        frame = moves.applied(frame, change[frame.forces.size :])
        frame = frame._replace(forces=law.admissible(forces))
