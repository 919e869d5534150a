"""Steps of Algorithms 1 and 2 against the shards, with look-ahead between rounds."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from raymd.core import stopping, threads
from raymd.core.arrays import Floats, Ints, sorted_union, spread
from raymd.core.stopping import OutOfTime
from raymd.errors import InputError
from raymd.families.outline import Outline
from raymd.geometry.base import Geometry
from raymd.geometry.euclidean import Ball, Box, Euclidean
from raymd.methods import switching_kernels as kernels
from raymd.methods.base import StepSums
from raymd.methods.switching_kernels import GO_ON, KnownRows, Log, Rule, switching_steps
from raymd.shards.queries import LargestRows, Top
from raymd.shards.shard import Shards

_LOG_STEPS = 1 << 16
_WORK_BETWEEN_CLOCK_CHECKS = 2e7
_ROUNDING = 1e-10  # far above what two ways of evaluating a row can differ by


@dataclass
class MirrorDescent:
    """The whole state of Algorithm 1 or 2."""

    x: Floats
    best: Floats  # the productive point of least f
    tally: Floats
    piece_ids: Ints
    piece_sums: Floats
    constraint_ids: Ints
    constraint_sums: Floats

    @staticmethod
    def at(x: Floats, slopes_per_row: int = 0) -> "MirrorDescent":
        no_ids, no_sums = np.zeros(0, np.int64), np.zeros((1 + slopes_per_row, 0))
        tally = np.array([math.inf, 0.0, 0.0, 0.0])
        return MirrorDescent(x, x, tally, no_ids, no_sums, no_ids, no_sums)

    @property
    def productive_steps(self) -> int:
        return int(self.tally[kernels.PRODUCTIVE])

    @property
    def steepest_constraint(self) -> float:
        return float(self.tally[kernels.STEEPEST])

    @property
    def output(self) -> Floats:
        return self.best if self.productive_steps else self.x

    def sums(self) -> StepSums:
        return StepSums(
            float(np.abs(self.piece_sums[0]).sum()),
            self.piece_ids,
            self.piece_sums.T,
            self.constraint_ids,
            self.constraint_sums.T,
        )

    def advance(
        self, count: int, rule: Rule, outline: Outline, shards: Shards, look_ahead: bool
    ) -> tuple[int, int]:
        """Take up to `count` steps in `outline.domain`. Returns their number and the outcome."""
        points = np.array([self.x, self.best, self.x, self.x])
        self.tally = self.tally.copy()
        ahead = _LookAhead(
            outline, (len(self.piece_ids), len(self.constraint_ids)), shards, look_ahead
        )
        loop, geometry = _loop_for(outline.domain, outline.dimension)
        taken, outcome = 0, GO_ON
        while taken < count and outcome == GO_ON:
            length = min(count - taken, _LOG_STEPS)
            amounts = np.zeros((length, len(self.piece_sums)))
            log = Log(np.zeros(length, np.int64), np.zeros(length, np.int64), amounts)
            step = 0
            while step < length and outcome == GO_ON:
                try:
                    pieces, constraints = ahead.around(points[0])
                except OutOfTime:
                    stopping.waive_deadline()
                    outcome = kernels.OUT_OF_TIME
                    break
                last = min(length, step + ahead.steps_at_most(compiled=loop is switching_steps))
                step, outcome = loop(
                    pieces, constraints, geometry, rule, points, self.tally, log, step, last
                )
            self._add_sums(Log(*(column[:step] for column in log)))
            taken += step
        if outcome == kernels.NOT_FINITE:
            raise InputError(
                "the iterates overflowed; lipschitz (M_g) is too small, or eps too large, "
                "for the scale of these rows"
            )
        self.x, self.best = points[0].copy(), points[1].copy()
        return taken, outcome

    def _add_sums(self, log: Log) -> None:
        self.piece_ids, self.piece_sums = _summed(self.piece_ids, self.piece_sums, log, 0)
        self.constraint_ids, self.constraint_sums = _summed(
            self.constraint_ids, self.constraint_sums, log, 1
        )


class _LookAhead:
    """The rows that the coordinator holds. A side that is seen whole is not asked for again.

    Look-ahead on and off ask for the same number of rows. A row that look-ahead picks leads every
    unseen row by more than rounding, so a fresh scan would offer it too: the steps are the same.
    """

    def __init__(
        self, outline: Outline, used: tuple[int, int], shards: Shards, look_ahead: bool
    ) -> None:
        self.shards, self.look_ahead = shards, look_ahead
        self.counts = [
            1 if outline.has_callbacks else _rows_to_see(rows, stepped_on)
            for rows, stepped_on in zip(outline.totals, used, strict=True)
        ]
        self.seen: list[KnownRows] = []

    def around(self, x: Floats) -> list[KnownRows]:
        threads.check_time()
        stale = [seen.rest > -math.inf or not self.look_ahead for seen in self.seen] or [True, True]
        if any(stale):
            counts = self.counts[0] * stale[0], self.counts[1] * stale[1]
            offers = self.shards.ask(Top(x.copy(), counts))
            size = math.sqrt(x @ x)
            self.seen = [
                _seen(offers[side], size) if stale[side] else self.seen[side] for side in (0, 1)
            ]
        return self.seen

    def steps_at_most(self, compiled: bool) -> int:
        if not self.look_ahead:
            return 1
        packs = [seen.pack for seen in self.seen]
        work = sum(
            len(pack.linear.values) + len(pack.inner.values) + len(pack.ids) for pack in packs
        )
        return max(
            1, min(int(_WORK_BETWEEN_CLOCK_CHECKS / (work + 1)), 1 << (16 if compiled else 9))
        )


def _rows_to_see(rows: int, stepped_on: int) -> int:
    """More than take turns at being largest, or the unseen ones would never be far behind."""
    return int(min(max(min(2 * math.sqrt(rows), 1024), 128, 2.5 * stepped_on), 4096))


def _seen(offer: LargestRows, size: float) -> KnownRows:
    slope, slope_l1, curvature = offer.growth
    rest = offer.rest
    if math.isinf(slope):
        rest = math.inf
    elif math.isfinite(rest):
        rest += _ROUNDING * (1e-300 + abs(rest) + slope * size + curvature * size**2)
    safety = 1 + _ROUNDING
    return KnownRows(offer.pack, rest, slope * safety, slope_l1 * safety, curvature * safety)


def _loop_for(geometry: Geometry, dimension: int) -> tuple[Any, Any]:
    # Not isinstance: a user's subclass may take other steps.
    if isinstance(geometry, Euclidean) and type(geometry) in (Euclidean, Box, Ball):
        return switching_steps, geometry.bounds(dimension)
    return getattr(switching_steps, "py_func", switching_steps), geometry


def _summed(ids: Ints, sums: Floats, log: Log, side: int) -> tuple[Ints, Floats]:
    own = log.sides == side
    all_ids = sorted_union(ids, log.ids[own])
    sums = spread(sums, ids, all_ids)
    places = np.searchsorted(all_ids, log.ids[own])
    for total, amounts in zip(sums, log.amounts[own].T, strict=True):
        np.add.at(total, places, amounts)  # step by step, so the rounding ignores where stages end
    return all_ids, sums
