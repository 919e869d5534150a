"""Cutting planes for callbacks: a level method, whose model is a working set of tangents.

Each step minimises the model, for a bound and its multipliers. It then projects the best point onto
the set where the model lies part of the way down to that bound (Lemarechal, Nemirovskii and
Nesterov, 1995). The projection is in a metric learnt from the tangents, so units do not matter.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Floats, largest
from raymd.core.state import LIMIT, Answer
from raymd.families.outline import Outline
from raymd.geometry.base import ConicGeometry
from raymd.methods import polish
from raymd.methods.base import CheckedSteps
from raymd.programs.proof import answers
from raymd.programs.proof.collinearity import Collinearity
from raymd.programs.proof.evidence import lost_tangents
from raymd.programs.proof.local import LocalRows
from raymd.programs.proof.multipliers import WeightedRows
from raymd.programs.proof.scales import Scaling
from raymd.programs.proof.units import Units
from raymd.programs.queries import Sample
from raymd.programs.solving import exact, repair
from raymd.programs.solving.certifier import RowCertifier
from raymd.programs.solving.conic_form import ConicForm, Purpose
from raymd.programs.solving.factors import Roots
from raymd.programs.solving.frames import Coordinates
from raymd.programs.solving.tangents import Tangents
from raymd.shards.shard import Shards

_LEVEL = 0.5  # of the gap: how far below the best value a step aims
_GROWTH = 3.0  # of the farthest aim, after a step that went a third of the way
_LEARNING = 0.2  # the weight of the present tangents in the next metric
_FULL_METRIC_UP_TO = 300  # variables
_STALLED_AFTER = 20  # steps that bring no new tangent
_OFF_A_KINK, _FARTHEST = 1e-11, 1e30  # in lengths
_REMEMBERED = "start points figures aim idle lengths stretch zoom visits"

OBJECTIVE, LARGEST, RELATIVE, DISTANCE = range(4)  # the figures of a point: f, then three of g


class CuttingPlanes(CheckedSteps):
    rounds_per_stage = 1

    start: Floats
    points: Floats  # the best few visited, with the centre first
    figures: Floats
    aim: float  # the most by which a step tries to lower f
    lengths: Floats
    stretch: Floats  # with `lengths`, the metric; only its diagonal for many variables
    zoom: float  # about the length of the last step, in that metric
    visits: int
    idle: int

    def __init__(
        self, outline: Outline, tol: float, memory: dict[str, Any], answer: Answer, shards: Shards
    ) -> None:
        assert isinstance(outline.domain, ConicGeometry)
        self.outline, self.domain, self.tol, self.shards = outline, outline.domain, tol, shards
        self.domain_set = self.domain.conic_set(outline.dimension)
        self.roots: Roots = {}
        if not memory:
            self._begin(answer)
            return
        for name in _REMEMBERED.split():
            setattr(self, name, memory[name])
        sample = [Tangents.of(memory[f"sample_{side}"]).pack for side in answers.SIDES]
        self.scaling = Scaling(outline, sample, Units(memory["units"], memory["groups"]))
        self.certifier = RowCertifier(self.scaling, self.lengths, tol, answer, shards)
        self.sides = [Tangents.of(memory[side]) for side in answers.SIDES]

    @property
    def answer(self) -> Answer:  # type: ignore[override]
        return self.certifier.answer

    def memory(self) -> dict[str, Any]:
        memory = {name: getattr(self, name) for name in _REMEMBERED.split()}
        for name, active, sample in zip(
            answers.SIDES, self.sides, self.scaling.sample, strict=True
        ):
            memory |= {
                name: active.arrays(),
                f"sample_{name}": Tangents.at(sample, np.zeros(0)).arrays(),
            }
        return memory | {"units": self.scaling.units.sizes, "groups": self.scaling.units.groups}

    def round_length(self, steps_so_far: int) -> int:
        return min(max(4, steps_so_far // 3), 100)

    def _begin(self, answer: Answer, may_move: bool = True) -> None:
        size = self.outline.dimension
        self.start = self.domain.project(answer.x)
        sample = self.shards.ask(Sample(self.outline.totals, self.start))
        self.scaling = Scaling(self.outline, sample)
        self.lengths = self.scaling.at(self.start).moves
        self.stretch = np.eye(size) if size <= _FULL_METRIC_UP_TO else np.ones(size)
        self.certifier = RowCertifier(self.scaling, self.lengths, self.tol, answer, self.shards)
        self.sides = [Tangents.at(pack, self.start) for pack in sample]
        self.points, self.figures = np.zeros((0, size)), np.zeros((0, 4))
        self.idle, self.visits, self.zoom = 0, 0, 1.0
        if not self._visit(self.start) and may_move:  # the sample has the start's tangents
            self._begin(replace(answer, x=self._beside(self.start)), may_move=False)
            return
        pieces = LocalRows(self.sides[0].pack, self.start)
        self.aim = Coordinates.of(pieces, self.lengths, None).price

    def _step(self) -> None:
        self._learn_metric()
        form = self._form(self.points[0], Purpose())
        found = self._solve(form)
        if found.outcome == polish.INFEASIBLE and self._refute(form, found.dual):
            return
        low, sides = -math.inf, [WeightedRows.of(side.pack) for side in self.sides]
        if is_solved := found.outcome == polish.SOLVED:
            step = form.step_of(found.primal)
            low, sides = form.top + step[-1], form.multipliers(found.dual, step)[0]
        gap = self._choose_centre(form, sides[1], low)
        if is_solved:
            self._judge(0, sides, form.frame)
        if self.answer.verdict:
            return

        x, value = self.points[0], self.figures[0, OBJECTIVE]
        drop = min(_LEVEL * gap, self.aim)
        level = low + gap - drop if drop < self.aim else value - drop
        if self.figures[:, RELATIVE].min() > self.tol and self.visits % 2:
            # Every other step only looks for a feasible point, until there is one.
            x, level = self.points[np.argmin(self.figures[:, DISTANCE])], math.inf
        target, used = self._projection(x, level)
        bottom = form.x + step[: len(x)] if is_solved else x
        if target is None:  # rounding has emptied the level set
            target, self.aim = bottom, self.aim / _GROWTH
        elif is_solved and self.idle % 3 == 2:  # no tangent is missing, so trust the model
            target = bottom
        self._drop_idle(target, [a.mass + b for a, b in zip(sides, used, strict=True)])
        reach = 2 * _FARTHEST * self.lengths  # far out a solve may return any numbers
        target = self.domain.project(np.clip(np.nan_to_num(target), -reach, reach))
        if not self._visit(target):
            self._visit(self._beside(target))
        if value - self.figures[-1, OBJECTIVE] >= self.aim / 3:
            self.aim *= _GROWTH
        self._give_up_if_lost(found.outcome == polish.UNBOUNDED)

    def _choose_centre(self, form: ConicForm, constraints: WeightedRows, low: float) -> float:
        """Put first the point of least max(f - low, price of its violation), and return that."""
        values, distances = self.figures[:, OBJECTIVE], self.figures[:, DISTANCE]
        price = 2 * repair.influences(form.local[1], constraints.multipliers, self.lengths).sum()
        price += float(np.median(sum(form.local[0].slopes_and_curvatures(self.lengths)))) or 1.0
        merits = (
            np.maximum(values - low, price * distances)
            if math.isfinite(low)
            else values + price * distances
        )
        kept = np.argsort(merits, kind="stable")[:50]
        self.points, self.figures = self.points[kept], self.figures[kept]
        return float(merits[kept[0]]) if math.isfinite(low) else math.inf

    def _projection(self, x: Floats, level: float) -> tuple[Floats | None, list[Floats]]:
        """The nearest point of the level set, and the multipliers of its rows."""
        form = self._form(x, Purpose(level=level) if level < math.inf else Purpose(ignored=True))
        form.quadratic = sp.diags_array(1.0 * (np.arange(form.width) < len(x)), format="csr")
        found = self._solve(form, 1e-8)
        if found.outcome != polish.SOLVED:
            return None, [np.zeros(len(side.points)) for side in self.sides]
        self.zoom *= float(np.clip(3 * np.linalg.norm(found.primal[: len(x)]), 0.1, 1e3))
        step = form.step_of(found.primal)
        return x + step[: len(x)], [side.mass for side in form.multipliers(found.dual, step)[0]]

    def _form(self, x: Floats, goal: Purpose) -> ConicForm:
        local = [LocalRows(side.pack, x) for side in self.sides]
        frame = Coordinates.of(local[0], *self._metric(self.zoom))
        return ConicForm(local, goal, self.domain_set, frame, self.roots)

    def _metric(self, zoom: float) -> tuple[Floats, Collinearity | None]:
        if self.stretch.ndim == 1:
            return self.lengths * self.stretch * zoom, None
        return self.lengths * zoom, Collinearity(np.arange(len(self.lengths)), self.stretch, 1.0)

    def _solve(
        self, form: ConicForm, accuracy: float = exact.FULL_ACCURACY
    ) -> polish.ExactSolution:
        for solver in sorted(exact.solvers_for(form), key=lambda s: s is not exact.solve_dense):
            found = solver(form, accuracy, self.shards)
            if found.outcome != polish.FAILED:
                break
        return found

    def _learn_metric(self) -> None:
        """Stretch the directions that the tangents hardly see."""
        lengths, collinear = self._metric(1.0)
        frame, size = Coordinates(lengths, collinear, 1.0), len(lengths)
        packs = [side.pack for side in self.sides]
        lines = np.vstack([frame.in_units(pack.linear, lengths).dense(size) for pack in packs])
        if len(lines) <= size:
            return
        lines /= np.linalg.norm(lines, axis=1)[:, None] + 1e-300
        share = _LEARNING * size / len(lines)
        if collinear is None:
            self.stretch = np.clip(
                self.stretch / np.sqrt(1 - _LEARNING + share * (lines**2).sum(axis=0)), 1e-6, 1e6
            )
            return
        values, vectors = np.linalg.eigh(share * lines.T @ lines + (1 - _LEARNING) * np.eye(size))
        values = np.where(values < 1 - _LEARNING + 1e-14, 1.0, values)
        self.stretch = self.stretch @ (vectors / np.sqrt(values)) @ vectors.T

    def _visit(self, x: Floats) -> bool:
        """One call of every row. False if it left out tangents that `verify` may not find again."""
        size, self.visits = len(x), self.visits + 1
        found = self.certifier.check(x, (size // 2 + 1, size))
        active = sum(len(side.points) for side in self.sides)
        for number, new in enumerate(found):
            sure = new.pack.select(np.flatnonzero(~np.isin(new.pack.ids, new.doubtful)))
            self.sides[number] = self.sides[number].extended(Tangents.at(sure, x))
        self.idle = (self.idle + 1) * (active == sum(len(side.points) for side in self.sides))
        distances = LocalRows(found[1].pack, x).distances(self.lengths)
        figures = (
            found[0].value,
            found[1].value,
            max(found[1].score, 0.0),
            distances.max(initial=0.0),
        )
        self.points, self.figures = np.vstack([self.points, x]), np.vstack([self.figures, figures])
        self._judge(-1, [WeightedRows.of(side.pack) for side in self.sides], None)
        return not any(len(side.doubtful) for side in found)

    def _beside(self, x: Floats) -> Floats:
        shift = np.maximum(np.abs(x), self.lengths) * np.sin(np.arange(1.0, 1 + len(x)))
        return self.domain.project(x + _OFF_A_KINK * shift)

    def _judge(self, point: int, sides: list[WeightedRows], frame: Coordinates | None) -> None:
        x, figures, before = self.points[point], self.figures[point], self.answer
        local = [LocalRows(side.pack, x) for side in sides]
        if frame:
            sides = self.certifier.pruned(sides, local, frame)[1]
        values = figures[OBJECTIVE], figures[LARGEST]
        self.certifier.record(sides, local, values, figures[RELATIVE], False)
        if self.answer is not before:
            self._name_points([side.mass for side in sides])

    def _refute(self, form: ConicForm, dual: Floats) -> bool:
        is_lost = lost_tangents(self.scaling, self.sides[1].pack.ids, self.sides[1].points)
        rough = form.constraints_under(dual).times(1.0 * ~is_lost)
        x = self.scaling.within_the_data(form.x)  # further out, `verify` could not rebuild it
        mass = self.certifier.offer_contradiction(x, rough, False)
        if mass is not None:
            self._name_points([np.zeros(len(self.sides[0].points)), mass])
        return mass is not None

    def _name_points(self, masses: list[Floats]) -> None:
        """`verify` calls the rows again where the proof's tangents were taken."""
        named = zip(answers.SIDES, self.sides, masses, strict=True)
        points = {f"{name}_points": side.points[mass > 0] for name, side, mass in named}
        self.certifier.answer = replace(
            self.answer, proof=self.answer.proof | points | {"start": self.start}
        )

    def _drop_idle(self, x: Floats, masses: list[Floats]) -> None:
        room = 8 * min(len(x), 200) + 50
        for number, (side, mass) in enumerate(zip(self.sides, masses, strict=True)):
            if len(mass) > room:
                local = LocalRows(side.pack, x)
                values = local.distances(self.lengths) if number else local.values
                values = np.where(mass > 1e-7 * mass.max(), np.inf, values)
                self.sides[number] = side.select(
                    np.sort(largest(np.arange(len(mass)), values, room))
                )

    def _give_up_if_lost(self, falling: bool) -> None:
        if self.answer.verdict:
            return
        stalled = self.idle >= _STALLED_AFTER
        if falling and (stalled or np.abs(self.points[-1] / self.lengths).max() > _FARTHEST):
            message = (
                "f keeps falling as x grows, and tangents cannot prove that it does so for ever; "
                "give the problem a bounded domain"
            )
            self.certifier.answer = replace(self.answer, verdict=LIMIT, message=message)
        elif stalled:
            obstacle = self.certifier.obstacle or "the callbacks give no new tangents"
            self.certifier.answer = answers.unsettled(self.answer, obstacle, self.tol)
            self.idle = 0
