"""Equilibrium where bars take only tension, or only compression, and otherwise go slack."""

import numpy as np

from raymd.core import threads
from raymd.core.arrays import Floats
from raymd.truss.ground.bars import MaterialModel
from raymd.truss.statics.elastic import ElasticSystem

_ITERATIONS, _PATIENCE = 100, 8
_SLACK_STIFFNESS = 1e-7


def with_slack_bars(
    law: MaterialModel, frame: ElasticSystem, forces: Floats, rest: Floats, tolerances: Floats
) -> Floats | None:
    """The forces after the frame has taken the loads `rest` too, by case; or None."""
    found = []
    for case in zip(forces, rest, tolerances, strict=True):
        if (own := _one_case(law, frame, *case)) is None:
            return None
        found.append(own)
    return np.array(found)


def _one_case(
    law: MaterialModel, frame: ElasticSystem, first: Floats, load: Floats, tolerance: float
) -> Floats | None:
    """Newton's method on the energy, which is convex and piecewise quadratic."""
    bars, nodes = frame.bars, len(frame.free)
    trial, least, stalled = first, np.inf, 0
    for _ in range(_ITERATIONS):
        threads.check_wanted()
        forces = law.admissible(trial)
        rest = load - frame.freedom.allowed(bars.carried((forces - first)[None], nodes)).ravel()
        if (worst := np.abs(rest).max()) <= tolerance:
            return forces
        least, stalled = (worst, 0) if worst < 0.9 * least else (least, stalled + 1)
        if stalled > _PATIENCE or not np.isfinite(worst):
            break
        stiffness = frame.stiffness * np.where(forces == trial, 1.0, _SLACK_STIFFNESS)
        move = ElasticSystem(bars, stiffness, frame.freedom, None).deflection(rest)
        stretch = bars.elongations(move.reshape(1, nodes, -1))[0]
        change, low, high = frame.stiffness * stretch, 0.0, 1.0
        for _ in range(60):  # the longest step along which the energy falls
            share = high if low == 0 and high == 1 else (low + high) / 2
            if rest @ move >= (law.admissible(trial + share * change) - forces) @ stretch:
                low = share
            else:
                high = share * (1 - 1e-12)
            if high - low <= 1e-6 * high:
                break
        trial = trial + low * change
    return None
