"""The scan of the candidate bars under many scenarios, in which a lost bar does no work."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from raymd.core import threads
from raymd.core.arrays import Array, Floats, Ints, frozen, frozen_fields
from raymd.truss.ground.bars import MaterialModel
from raymd.truss.ground.candidates import AllPairs, Ground
from raymd.truss.ground.listed import Listed
from raymd.truss.ground.pricing import NO_BARS, PricedBars, Wanted
from raymd.truss.ground.zones import grouped, grouped_zones
from raymd.truss.scenarios.price_kernels import Motion, list_pairs, measure_ratios
from raymd.truss.scenarios.relax_kernels import relax_bars
from raymd.truss.scenarios.system import survivors
from raymd.truss.statement.structure import Structure

_HOMES, _BARS_A_PIECE = 8, 100_000


def motion_of(ground: Ground, displacements: Array, self_weights: Floats, boxes: Floats) -> Motion:
    """`displacements` is (nodes, groups, axes, lanes); the others go by scenario."""
    precision, zones = displacements.dtype.type, grouped_zones(boxes)
    plane = grouped(boxes[:, :, :2], fill=np.nan)[: len(zones)]
    low, high = np.fmin.reduce(plane[:, 0], axis=-1), np.fmax.reduce(plane[:, 1], axis=-1)
    motion = frozen_fields(
        Motion(
            displacements,
            grouped(self_weights, precision),
            zones,
            np.stack([low, high], axis=-1),
            survivors(precision),
            ground.points,
            (0,) * ground.points.shape[1],
        )
    )
    return motion._replace(displacements=displacements)


def motion_by_case(ground: Ground, wanted: Wanted, boxes: Floats) -> Motion:
    by_node = np.ascontiguousarray(grouped(wanted.displacements).swapaxes(0, 1))
    return motion_of(ground, by_node, wanted.law.self_weights[: len(boxes)], boxes)


def ratios_of(motion: Motion, law: MaterialModel, ids: Ints) -> Floats:
    return _ratios(motion, law, *np.divmod(ids, len(motion.points)))


class Relaxing(NamedTuple):
    ids: Ints
    stiffness: Floats
    levels: list[float]  # falling
    sweeps: int  # for all of them


def relax(structure: Structure, motion: Motion, wanted: Relaxing) -> None:
    """The largest ratio decides a lower bound. This moves nodes until these bars have none much
    above a level: the last that the work of so many sweeps reaches."""
    (ids, stiffness, levels, sweeps), nodes = wanted, len(motion.points)
    start, end = np.divmod(ids, nodes)
    by_node = np.bincount(start, stiffness, nodes) + np.bincount(end, stiffness, nodes)
    mobility = structure.freedom.without_sliders() / np.maximum(by_node, 1e-300)[:, None]
    visits, scratch = sweeps * len(ids), np.zeros(motion.self_weights.shape)
    before = np.empty_like(motion.displacements)
    for level in levels:
        threads.check_time()
        before[...] = motion.displacements
        bars = start, end, mobility, np.zeros(nodes, np.int64)
        if (visits := relax_bars(motion, structure.law, *bars, level, visits, scratch)) <= 0:
            motion.displacements[...] = before
            break


def price(
    ground: Ground,
    motion: Motion,
    wanted: Wanted,
    share: tuple[int, int] = (0, 1),
    shortness: float = 0.0,
) -> tuple[PricedBars, float]:
    """Of one of so many shares of the candidates: the best of the wanted bars at each node and in
    each direction, and the largest ratio of any, or else the threshold.

    With `shortness`, a bar's excess over 1 counts as divided by that power of its length.
    """
    (own, shares), nodes = share, len(ground.points)
    if isinstance(ground, Listed):
        ids = ground.ids[own::shares]
        pieces: Sequence[Ints] = np.array_split(ids, len(ids) // _BARS_A_PIECE + 1)
    else:
        firsts = np.arange(own * _HOMES, nodes, shares * _HOMES)
        within = min(nodes, (2 * wanted.reach + 1) ** ground.points.shape[1])
        pieces = np.array_split(firsts, int(len(firsts) * _HOMES * within / 2 // _BARS_A_PIECE) + 1)
    found = threads.each(partial(_price, ground, motion, wanted, shortness), pieces)
    return PricedBars.best_of([best for best, _ in found]), max(ratio for _, ratio in found)


def _price(
    ground: Ground, motion: Motion, wanted: Wanted, shortness: float, piece: Ints
) -> tuple[PricedBars, float]:
    threads.check_time()
    nodes, axes = ground.points.shape
    if isinstance(ground, AllPairs):
        start, end = _pairs(ground, piece, wanted.reach)
    else:
        start, end = np.divmod(piece, nodes)
    ratios = _ratios(motion, wanted.law, start, end)
    if np.isnan(ratios).any():
        return PricedBars(NO_BARS, NO_BARS, np.zeros(0)), math.inf
    high = np.flatnonzero(ratios >= wanted.threshold)
    high = high[ground.permits(start[high] * nodes + end[high])]
    most, ids = ratios[high].max(initial=wanted.threshold), start[high] * nodes + end[high]
    is_new = np.append(wanted.active, -1)[np.searchsorted(wanted.active, ids)] != ids
    high, ids = high[is_new], ids[is_new]
    steps = ground.points[end[high]] - ground.points[start[high]]
    ratios, lengths = ratios[high], np.linalg.norm(steps, axis=1).clip(min=1.0)
    ratios = np.minimum(ratios, 1 + (ratios - 1) / lengths**shortness) if shortness else ratios
    signs = (steps[:, :1] * steps[:, 1:] > 0) @ 2 ** np.arange(axes - 1)
    directions = signs * axes + np.abs(steps).argmax(axis=1)
    slots = np.append(start[high], end[high]) * 2 ** (axes - 1) * axes + np.tile(directions, 2)
    return PricedBars.best_of([PricedBars(slots, np.tile(ids, 2), np.tile(ratios, 2))]), most


def _pairs(ground: AllPairs, firsts: Ints, reach: float) -> tuple[Ints, Ints]:
    nodes, found = len(ground.points), [np.zeros((2, 0), np.int64)]
    ends = np.empty((2, _HOMES * nodes), np.int64)
    for first in firsts.tolist():
        homes = np.arange(first, min(first + _HOMES, nodes))
        found.append(
            ends[:, : list_pairs(ground.candidate_test, homes, float(reach), *ends)].copy()
        )
    start, end = np.hstack(found)
    return start, end


def _ratios(motion: Motion, law: MaterialModel, start: Ints, end: Ints) -> Floats:
    measure_ratios(motion, law, frozen(start), frozen(end), ratios := np.empty(len(start)))
    return ratios
