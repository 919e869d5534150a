"""The extremes of each member's force, and the cases that size the members."""

from typing import NamedTuple

import numpy as np

from raymd.core.arrays import Floats, Ints
from raymd.exports.by_case import Forces

_TIE = 1e-9
_NEAR_TIE = 1e-3  # for the shares, which the solver's last digits would else decide


class Governing(NamedTuple):
    cases: Ints  # by member: the first case that needs the most area
    shares: Floats  # by case, of the volume; a member counts for every case that ties


def extremes(forces: Forces) -> tuple[Floats, Floats]:
    least, most = forces.rows[0].copy(), forces.rows[0].copy()
    for row in forces.rows[1:]:
        np.minimum(least, row, out=least)
        np.maximum(most, row, out=most)
    return least, most


def needed_areas(forces: Floats, limits: list[float] | None) -> Floats:
    """Without limits, the size of the force."""
    tension, compression = (limit or np.inf for limit in limits or (1.0, 1.0))
    return np.maximum(forces / tension, -forces / compression)


def governing(
    forces: Forces, envelope: tuple[Floats, Floats], limits: list[float] | None, volumes: Floats
) -> Governing:
    enough = needed_areas(np.array(envelope), limits).max(axis=0).clip(min=0)
    cases, shares = np.full(len(volumes), -1), np.zeros(len(forces.rows))
    for own, block in forces.blocks():
        needed = needed_areas(block, limits)
        governs, ties = (needed >= (1 - tie) * enough for tie in (_TIE, _NEAR_TIE))
        shares[own] = (ties * (volumes * (enough > 0))).sum(axis=1)
        is_new = (cases < 0) & governs.any(axis=0)
        cases[is_new] = own[governs[:, is_new].argmax(axis=0)]
    return Governing(cases.clip(min=0), shares / (volumes.sum() or 1.0))
