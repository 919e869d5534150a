"""Evidence of infeasibility and of unboundedness. Each entry must hold to its own rounding."""

import numpy as np

from raymd.core.arrays import Array, Floats, Ints
from raymd.families.packed import NORM, QUADRATIC, SQUARE, PackedRows
from raymd.families.sparse_rows import MAGNITUDES
from raymd.programs.proof.local import ROUNDING, LocalRows
from raymd.programs.proof.multipliers import Multipliers, minorant
from raymd.programs.proof.scales import Scaling

CONTRADICTION = 5e-3  # of tol: rows that miss each other by less are taken as met
# Shares of its terms by which a piece must fall along a ray, so that the rows' rounding
# cannot account for it. A quadratic's terms grow with its distance from the origin.
FALLING, _QUADRATIC_FALLING = 1e-7, 64 * ROUNDING


def refutes(scaling: Scaling, local: LocalRows, multipliers: Multipliers, tol: float) -> bool:
    """Whether the weighted sum of these constraints is positive on the whole domain."""
    x, combined = local.x, minorant(local, multipliers)
    noise = np.abs(combined.gradient) <= ROUNDING * combined.raw_terms
    gradient = np.where(noise, 0.0, combined.gradient)
    if scaling.domain.unbounded_part(gradient).any():
        return False
    descent = scaling.domain.descent(gradient, x)
    margin = combined.values.sum() - combined.doubt - descent
    rounding = ROUNDING * (multipliers.mass @ local.terms + np.abs(combined.values).sum() + descent)
    rounding += ROUNDING * combined.raw_terms @ scaling.beyond_the_data(x)  # of the way back
    tolerated = CONTRADICTION * tol * multipliers.mass @ local.sizes(scaling.at(x).lengths)
    return bool(margin > rounding + tolerated + np.abs(combined.gradient[noise]) @ np.abs(x[noise]))


def lost_tangents(scaling: Scaling, ids: Ints, points: Floats) -> Array:
    """Of constraints touched at these points: the sums, if so far out that their tangent has no
    digits left near the data."""
    if not (layout := scaling.outline.sums):
        return np.zeros(len(ids), bool)
    points = points.reshape(len(ids), scaling.outline.dimension)
    return (layout.slots_at(1, ids) >= 0) & np.fromiter(map(scaling.is_lost, points), bool)


def rises(pack: PackedRows, ray: Floats) -> Floats:
    """The slope of each row far along the ray; of a quadratic, that of its linear part."""
    flat, is_norm = pack.linear.times(ray), pack.kinds[pack.owners()] == NORM
    upward = flat + np.sqrt(pack.row_sums(pack.inner.times(ray) ** 2 * is_norm))
    return np.maximum(
        np.where(np.isfinite(pack.constant), upward, -np.inf),
        np.where(np.isfinite(pack.lower), -flat, -np.inf),
    )


def ray_excess(pack: PackedRows, ray: Floats, is_objective: bool) -> Floats:
    """For each row, how far it is from letting the ray pass, in its own terms; 0 if it does."""
    sizes, owners = np.abs(ray), pack.owners()
    lines, line_terms = pack.inner.times(ray), pack.inner.times(sizes, MAGNITUDES)
    is_norm = pack.kinds[owners] == NORM
    terms = pack.linear.times(sizes, MAGNITUDES)
    terms = terms + np.sqrt(pack.row_sums(line_terms**2 * is_norm)) + 1e-300
    falling = np.where(np.isin(pack.kinds, (SQUARE, QUADRATIC)), _QUADRATIC_FALLING, FALLING)
    excess = rises(pack, ray) / terms + (falling if is_objective else -ROUNDING)
    bends = np.abs(lines) / (line_terms + 1e-300) - ROUNDING
    np.maximum.at(excess, owners[~is_norm], bends[~is_norm])
    return np.maximum(np.nan_to_num(excess, nan=1.0), 0.0)
