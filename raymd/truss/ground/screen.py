"""Displacements and thresholds in float32, with a margin for all that it can lose."""

import math

import numpy as np

from raymd.core.arrays import Array, Floats, Ints, aligned_zeros
from raymd.truss.ground.lattice_kernels import LatticeSearch
from raymd.truss.ground.pricing import Wanted
from raymd.truss.ground.screen_kernels import SPAN, Screen

_ROUNDING, _HUGE = 2.0**-24, 1e38
_ROUNDINGS = 16  # of the largest displacement, times the offset: an elongation has at most 12


def screen_of(search: LatticeSearch, wanted: Wanted) -> Screen:
    law, vectors, (cases, axes, columns) = wanted.law, search.vectors, search.values.shape[2:]
    values, length = search.values.reshape(-1, cases, axes, columns), vectors[:, 3]
    others = [axis for axis in range(3) if axis != search.along]
    stronger, weaker = sorted([law.tension, -law.compression], key=abs, reverse=True)
    size = float(np.abs(wanted.displacements).max(axis=(1, 2)).sum()) or 1.0
    unit, slack = size * abs(stronger), _ROUNDING * (cases + 8)
    needed = wanted.threshold / unit * length * (length + law.joint_cost)
    needed *= 1 - math.copysign(slack, wanted.threshold)
    needed -= _ROUNDINGS * _ROUNDING * math.sqrt(axes) * length
    lifts, weights = np.zeros((0, columns)), law.unit_weight / 2 * length**2
    if law.unit_weight:
        lifts = np.einsum("k,rkc->rc", law.self_weights[:cases], values[:, :, -1]) / unit
        needed -= 4 * slack * weights * law.self_weights[:cases].max() / abs(stronger)
    rough = _padded(values[:, :, [search.along, *others][:axes]] * (stronger / unit))
    (firsts, ends), shifts, width = search.bundles.T[2:], search.offsets[:, 2], rough.shape[3]
    places = (np.arange(len(firsts)) * 2 * width + width).repeat(ends - firsts) + shifts
    tables = np.full((2, len(firsts), 2 * width), np.nan, np.float32)
    tables[0].ravel()[places], tables[1].ravel()[places] = needed.clip(-_HUGE, _HUGE), weights
    return Screen(
        rough,
        _padded(lifts),
        (np.arange(-width, width) * search.spacing).astype(np.float32),
        np.ascontiguousarray(vectors[firsts][:, others], np.float32),
        tables[0],
        tables[1],
        np.column_stack([shifts[firsts], shifts[ends - 1]]),
        weaker / stronger,
        law.elastic,
    )


def scratch_for(screen: Screen) -> tuple[Array, Ints]:
    """For a pair of rows, and for its doubts."""
    _, cases, _, width = screen.values.shape
    return aligned_zeros((cases, 2, 2 * width), np.float32), np.zeros(2 * width, np.int64)


def _padded(rows: Floats) -> Array:
    columns = rows.shape[-1]
    padded = aligned_zeros((*rows.shape[:-1], (columns // SPAN + 3) * SPAN), np.float32)
    padded[...] = np.nan
    padded[..., SPAN : SPAN + columns] = rows
    return padded
