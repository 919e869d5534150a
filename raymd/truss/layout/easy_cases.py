"""Trusses that a factorisation solves sooner than steps do."""

import math

import numpy as np

from raymd.core.arrays import Ints
from raymd.truss.ground.grid import Grid
from raymd.truss.statement.structure import Structure

_TINY = 1000  # bars times cases squared
_NARROW = 10  # nodes of a cross-section, times cases
_LONG = 10  # depths
# Nodes along, over the square of those across. Where long bars pay, many LPs follow the first.
_LONG_FOR_ITS_BAND, _LONG_FOR_MANY_SOLVES = 2, 16
_MOST_SLENDER_NODES = 20_000
_THIN = 7  # nodes of a cross-section
_TOO_LONG_FOR_STEPS = 300  # depths


def is_tiny(structure: Structure) -> bool:
    return structure.space.ground.most_bars() * len(structure.cases) ** 2 <= _TINY


def is_slender(structure: Structure) -> bool:
    """Its matrices are narrow bands, while steps converge slowly in bending."""
    ground = structure.space.ground
    if (
        not isinstance(ground, Grid)
        or ground.min_length
        or len(ground.points) > _MOST_SLENDER_NODES
    ):
        return False
    *across, along = sorted(ground.shape)
    section, law = math.prod(across), structure.law
    long = _LONG_FOR_MANY_SOLVES if law.unit_weight or law.joint_cost else _LONG_FOR_ITS_BAND
    is_narrow = section * len(structure.cases) <= _NARROW
    return is_narrow and along >= max(_LONG * max(across), long * section**2)


def needs_no_steps(structure: Structure) -> bool:
    """A beam's first LP has nearly all the bars that it needs. An arch takes ten or more."""
    ground = structure.space.ground
    if not isinstance(ground, Grid) or not is_slender(structure):
        return is_tiny(structure)
    *across, along = sorted(ground.shape)
    axis = ground.shape.index(along)
    is_arch = len(set(ground.points[structure.free[:, axis] == 0, axis])) > 1
    is_thin_beam = math.prod(across) <= _THIN and not is_arch
    return is_thin_beam or along > _TOO_LONG_FOR_STEPS * (max(across) - 1) or is_tiny(structure)


def first_bars(structure: Structure) -> Ints:
    """For the first exact solve: all of a tiny truss, or a slender one's short bars."""
    ground = structure.space.ground
    if is_tiny(structure):
        return ground.bars_up_to(math.inf)
    if not is_slender(structure):
        return np.zeros(0, np.int64)
    return ground.bars_up_to(1.1 * np.sort(np.ptp(ground.points, axis=0))[-2])
