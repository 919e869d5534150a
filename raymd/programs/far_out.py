"""Whether x lies so far out that `tol` or rounding may hide a contradiction.

Of rows that contradict each other the origin violates one. So such rows tell what is far.
"""

import numpy as np

from raymd.core.arrays import Floats
from raymd.problems.kind import Ask
from raymd.programs.proof.local import ROUNDING, LocalRows
from raymd.programs.proof.scales import FAR_OUT, LOST, Scaling
from raymd.programs.queries import Violated
from raymd.shards.shard import CONSTRAINTS


def is_far(offset: Floats, lengths: Floats, feasibility: float) -> bool:
    return bool((np.abs(offset) > (FAR_OUT if feasibility > 0 else LOST) * lengths).any())


def lengths_if_far(
    scaling: Scaling, x: Floats, feasibility: float, ask: Ask | None
) -> Floats | None:
    """Those near the origin. Without `ask`, only the sample's rows count."""
    if not (outline := scaling.outline).constraints:
        return None
    origin, (_, usual, sample, distances) = scaling.origin, scaling.at_origin
    offset, known = x - origin, [sample[CONSTRAINTS]]
    if ask:
        touch = x if outline.has_callbacks and not outline.sums else origin
        violated = ask(Violated(origin, np.isnan(distances), touch))[CONSTRAINTS]
        if not len(violated.ids):
            return None
        known.append(LocalRows(violated, origin))
        distances = np.fmin(distances, scaling.to_violated(known[-1]))
    if not is_far(offset, np.fmin(usual, distances), feasibility):
        return None
    real = np.fmin.reduce([scaling.to_violated(_without_noise(scaling, own, x)) for own in known])
    lengths = np.where(np.isnan(distances), usual, np.maximum(usual, np.abs(offset)))
    lengths = np.where(np.isnan(real), lengths, real).clip(min=1e-140)
    return lengths if is_far(offset, lengths, feasibility) else None


def _without_noise(scaling: Scaling, rows: LocalRows, x: Floats) -> LocalRows:
    """A violation of 0.1 + 0.2 - 0.3 is within the rounding of terms near 1. So is one of 1 beside
    a bound of 1e20. Only this tells them apart: the first lies further from 1 than its terms do."""
    at_x = LocalRows(rows.given, x)
    terms = np.maximum(at_x.terms, at_x.slopes_and_curvatures(scaling.at(x).lengths)[0])
    is_real = (rows.values > ROUNDING * terms) | (rows.values * terms > 1)
    return LocalRows(rows.given.select(np.flatnonzero(is_real)), rows.x)
