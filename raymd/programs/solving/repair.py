"""From a solver's approximate output to something that the proofs accept.

Nothing here is trusted: whatever it returns is checked on all rows.
"""

from contextlib import suppress

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Array, Floats, Matrix
from raymd.families.packed import NORM, PackedRows
from raymd.families.sparse_rows import MAGNITUDES, SQUARES, SparseRows
from raymd.geometry.base import ConicGeometry
from raymd.programs.proof.evidence import ray_excess, refutes, rises
from raymd.programs.proof.local import ROUNDING, LocalRows
from raymd.programs.proof.multipliers import Multipliers, minorant
from raymd.programs.proof.scales import Scaling

_NOISE_LEVELS = (1e-9, 1e-6, 1e-3, 0.0)  # shares of the largest entry that are tried as zero
_CORRECTIONS = 6
_NEARLY = 1e-5  # a relative residual this small is meant to be zero
_PROMISING = 0.1  # of the margin of rough evidence: the most that its errors may amount to
_FAR = 1e4  # lengths; a bound beyond is no help against a gradient
_DENSE_UP_TO = 1e9  # flops of a least-squares solve


def snapped(x: Floats, reach: Floats, domain: ConicGeometry) -> Floats:
    """With each entry that lies within reach of a bound, or of zero, put there."""
    below, above = domain.room(x)
    x = np.where(np.abs(x) <= reach, 0.0, x)
    return domain.project(
        np.where(
            below <= reach,
            x - 2 * reach - below,
            np.where(above <= reach, x + 2 * reach + above, x),
        )
    )


def influences(local: LocalRows, multipliers: Multipliers, lengths: Floats) -> Floats:
    """What each row adds to the Lagrangian over the lengths of the variables."""
    return multipliers.mass * sum(local.slopes_and_curvatures(lengths))


def contributions(local: LocalRows, multipliers: Multipliers, lengths: Floats) -> Floats:
    """What each row adds to a contradiction."""
    return influences(local, multipliers, lengths) + multipliers.mass * np.abs(local.values)


def contradiction(
    scaling: Scaling, local: LocalRows, rough: Multipliers, lengths: Floats, tol: float
) -> Multipliers | None:
    """Multipliers near these that prove the constraints infeasible, if any are found."""
    shares = np.nan_to_num(contributions(local, rough, lengths))
    tried = -1
    for level in _NOISE_LEVELS:
        kept = shares > level * shares.max(initial=0.0)
        if tried == (tried := int(np.count_nonzero(kept))):
            continue
        found, watched = rough.times(kept), np.zeros(len(lengths), bool)
        for _ in range(_CORRECTIONS):
            if refutes(scaling, local, found, tol):
                return found
            combined = minorant(local, found)
            far_below, far_above = (room > _FAR * lengths for room in scaling.domain.room(local.x))
            loose = combined.gradient * np.where(combined.gradient > 0, far_below, far_above)
            nearly_zero = np.abs(combined.gradient) <= _NEARLY * combined.terms
            watched |= (loose != 0) | (nearly_zero & (far_below | far_above))
            margin = combined.values.sum() - scaling.domain.descent(
                combined.gradient - loose, local.x
            )
            if not 0 < np.abs(loose) @ lengths < _PROMISING * margin:
                break
            found = _balanced(local, found, combined.gradient, np.flatnonzero(watched))
    return None


def _balanced(
    local: LocalRows, multipliers: Multipliers, gradient: Floats, columns: Floats
) -> Multipliers:
    """The least relative change of weights and pulls that makes these gradient entries zero."""
    rows, size, (weights, lower, slopes) = local.rows, len(local.x), multipliers
    is_norm, line_weights = local.line_kinds == NORM, weights[local.owners]
    slopes = slopes - local.touch
    lines = rows.inner.matrix(size)
    spread = _summing(rows, line_weights * slopes)
    by_row = sp.diags_array(weights - lower) @ rows.linear.matrix(size) + spread @ lines
    # A quadratic may be touched anywhere; a norm's slope is free only inside the unit ball.
    spare = np.maximum(1 - local.by_row(slopes**2), 1e-6)[local.owners]
    reach = np.where(is_norm, spare, np.abs(slopes) + np.abs(local.touch))
    terms = sp.vstack([by_row, sp.diags_array(line_weights * reach) @ lines], format="csc")
    change = _least_change(sp.csr_array(terms[:, columns].T), -gradient[columns])
    factors = 1 + change[: len(weights)]
    slopes = slopes + change[len(weights) :] * reach / np.maximum(factors, 1e-3)[local.owners]
    return Multipliers(weights, lower, slopes + local.touch).times(
        np.where(factors > 1e-6, factors, 0.0)
    )


def is_nearly_a_ray(packs: list[PackedRows], direction: Floats, lengths: Floats) -> bool:
    """Of packs about a point, whose quadratics have their gradients there as linear parts."""
    steepest = []
    for pack in packs:
        bends = pack.row_sums(pack.inner.times(lengths**2, SQUARES)) * (pack.kinds == NORM)
        norms = np.sqrt(pack.linear.times(lengths**2, SQUARES) + bends) + 1e-300
        steepest.append(float((rises(pack, direction) / norms).max(initial=-np.inf)))
    length = float(np.linalg.norm(direction / lengths))
    return steepest[0] < 0 and steepest[1] < 1e-2 * _PROMISING * length


def passing_ray(
    packs: list[PackedRows], rough: Floats, lengths: Floats, domain: ConicGeometry
) -> Floats | None:
    """A direction near this one that these pieces and constraints let pass, if one is found."""
    tried = -1
    for level in _NOISE_LEVELS:
        ray = -domain.unbounded_part(-rough)
        shares = np.abs(ray) / lengths
        ray = np.where(shares > level * shares.max(), ray / (shares.max() or 1.0), 0.0)
        if tried == (tried := int(np.count_nonzero(ray))):
            continue
        tight = np.zeros(len(packs[1].ids), bool)
        for _ in range(2 * _CORRECTIONS):
            excess = [ray_excess(pack, ray, side == 0) for side, pack in enumerate(packs)]
            if not any(part.any() for part in excess):
                return ray
            tight |= rises(packs[1], ray) > 0
            bent = packs[0].inner.matrix(len(ray))[packs[0].kinds[packs[0].owners()] != NORM]
            lines = sp.vstack([bent, _must_stay(packs[1], ray, tight)], format="csr")
            if not (lines.shape[0] and ray.any()):
                break
            factors = 1 + _least_change(sp.csr_array(lines * ray), -(lines @ ray))
            ray = -domain.unbounded_part(-ray * np.where(np.abs(factors) > 1e-6, factors, 0.0))
    return None


def _must_stay(pack: PackedRows, ray: Floats, tight: Array) -> Matrix:
    """The lines whose product with the ray should be zero."""
    size, owners = len(ray), pack.owners()
    linear, inner = pack.linear.matrix(size), pack.inner.matrix(size)
    lines, is_norm = inner @ ray, pack.kinds[owners] == NORM
    norms = np.sqrt(pack.row_sums(lines**2 * is_norm))
    at_apex = norms <= _NEARLY * pack.row_sums(pack.inner.times(np.abs(ray), MAGNITUDES))
    slopes = np.where(is_norm & ~at_apex[owners], lines / (norms[owners] + 1e-300), 0.0)
    gradients = sp.csr_array(linear + _summing(pack, slopes) @ inner)
    return sp.vstack([gradients[tight], inner[~is_norm | (tight & at_apex)[owners]]])


def _summing(pack: PackedRows, factors: Floats) -> Matrix:
    """The matrix that sums each row's inner lines, times these factors."""
    return SparseRows(pack.starts, np.arange(len(factors)), factors).matrix(len(factors))


def _least_change(terms: Matrix, target: Floats) -> Floats:
    """The shortest v with terms v = target, each equation measured against its own terms."""
    sums = abs(terms).sum(axis=1)
    rows, columns = np.flatnonzero(sums), np.unique(terms.indices[terms.data != 0])
    matrix, wanted = (
        sp.diags_array(1 / sums[rows]) @ terms[rows][:, columns],
        target[rows] / sums[rows],
    )
    change = np.zeros(terms.shape[1])
    if len(rows) and np.isfinite(wanted.sum() + matrix.data.sum()):
        change[columns] = _least_squares(matrix, wanted)
    return change


def _least_squares(matrix: Matrix, wanted: Floats) -> Floats:
    from scipy.sparse.linalg import lsmr

    if max(matrix.shape) * min(matrix.shape) ** 2 <= _DENSE_UP_TO:
        with suppress(np.linalg.LinAlgError):  # LAPACK's SVD can fail to converge
            return np.linalg.lstsq(matrix.toarray(), wanted, rcond=ROUNDING)[0]
    return lsmr(matrix, wanted, atol=1e-9, btol=1e-9, maxiter=1000)[0]
