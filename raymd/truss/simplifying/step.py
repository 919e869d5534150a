"""One step of moving the joints: the layout problem, linearised in their positions.

The variables are the areas, the forces and the moves. Any load may stay unbalanced at a high price,
so the step exists even where the members are a mechanism that only the right geometry holds.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Floats, Matrix
from raymd.geometry.cones import NONNEGATIVE, SECOND_ORDER, ZERO, ConicSet
from raymd.methods.polish import SOLVED, solve_conic
from raymd.truss.framework.effort import Effort
from raymd.truss.framework.framework import Framework
from raymd.truss.framework.linear_steps import LinearSteps, assembled
from raymd.truss.framework.moves import Entries, Moves
from raymd.truss.framework.site import Site

_PRICE = 40.0  # of an unbalanced load, in usual displacements


class Step(NamedTuple):
    frame: Framework
    moves: Floats
    value: float  # with the price of what is unbalanced, but without surcharges
    is_balanced: bool


class GeometryStepper:
    """For one set of members."""

    def __init__(self, site: Site, frame: Framework, effort: Effort) -> None:
        structure, images = site.structure, site.mirrors.images(frame)
        self.site, self.law, self.effort = site, structure.law, effort
        self.moves, self.orbits = Moves(site, frame, images), images.orbits()
        self.directions, is_free = site.motions(frame.homes)
        loads = np.einsum("jab,kjb->kja", self.directions, site.loads(frame.homes))
        self.cases, self.loads = len(loads), loads[:, is_free].ravel()
        is_free = np.broadcast_to(is_free, loads.shape)
        self.rows = np.where(is_free, np.cumsum(is_free).reshape(loads.shape) - 1, -1)
        self.is_conic = self.law.elastic and self.cases > 1
        self.weights = structure.weights / (self.cases if structure.is_worst_case else 1)
        arm = np.ptp(structure.points[site.is_supported[:-1] | site.is_loaded[:-1]], axis=0).max()
        slenderness = arm / max(np.ptp(frame.points, axis=0).min(), arm / 30)
        weakest = min(limit for limit in (self.law.tension, self.law.compression) if limit)
        self.price = _PRICE * max(slenderness, 1.0) / weakest
        self.is_exact = False  # whether a step must keep limits to the last digits
        self._programs = LinearSteps(effort)

    def balance(self, frame: Framework) -> tuple[Entries, Entries, Entries]:
        """The slopes of the nodal forces: by the members' forces, their areas, and the moves."""
        (directions, lengths), size = frame.geometry(), self.site.size
        members, axes = directions.shape
        rows = self.rows[:, frame.ends].transpose(0, 2, 3, 1)  # case, end, direction, member
        turned = self.directions[frame.ends].transpose(1, 2, 0, 3)
        signed = turned * np.array([-1.0, 1.0])[:, None, None, None]
        along = (signed * directions).sum(axis=3)
        columns = np.arange(self.cases * members).reshape(-1, 1, 1, members)
        sideways = signed - along[..., None] * directions
        slopes = (frame.forces / lengths * size)[:, None, None, :, None] * sideways
        lifts = self.law.unit_weight / 2 * self.law.self_weights[: self.cases]
        lifts = lifts[:, None, None, None] * turned[..., axes - 1]
        slopes += (lifts * frame.areas * size)[..., None] * directions
        by_moves = self.moves.across(rows, frame.ends, slopes)
        return Entries(rows, columns, along), Entries(rows, self.orbits, lifts * lengths), by_moves

    def step(
        self, frame: Framework, allowed: Floats, surcharge: Floats | float = 0.0
    ) -> Step | None:
        """`surcharge` is a length added to each member, in units of the site's size."""
        moves, size, (directions, lengths) = self.moves, self.site.size, frame.geometry()
        by_forces, by_areas, by_moves = self.balance(frame)
        limits, least = moves.limits(frame, allowed)
        equations, pairs, orbits = (
            len(self.loads),
            self.cases * frame.members,
            self.orbits.max() + 1,
        )
        rows, slacks = equations + len(least), np.arange(equations + len(least))
        # The columns: moves, areas, slacks up and down, forces.
        first_slack = moves.count + orbits
        first_force = first_slack + rows + equations
        parts = [
            by_moves,
            limits._replace(rows=limits.rows + equations),
            by_areas._replace(columns=by_areas.columns + moves.count),
            Entries(slacks, first_slack + slacks, np.ones(1)),
            Entries(slacks[:equations], first_slack + rows + slacks[:equations], -np.ones(1)),
        ]
        shape = moves.across(np.zeros(1, int), frame.ends, frame.areas[:, None] * directions)
        cost = np.concatenate(
            [
                np.bincount(shape.columns.ravel() + 1, shape.values.ravel(), moves.count + 1)[1:],
                np.bincount(self.orbits, lengths / size + surcharge),
                np.full(rows + equations, self.price),
            ]
        )
        cost[first_slack + equations : first_slack + rows] *= max(frame.areas.max(), 1.0)
        back, forth = moves.bounds(frame, allowed)
        low, high = np.pad(back, (0, first_force - moves.count)), np.full(first_force, np.inf)
        high[: moves.count] = forth
        by_forces = by_forces._replace(columns=by_forces.columns + first_force)
        solve = self._conic if self.is_conic else self._linear
        if (primal := solve(parts, by_forces, cost, least, (low, high))) is None:
            return None
        step, areas = primal[: moves.count], primal[moves.count + self.orbits].clip(0)
        forces = primal[first_force:][:pairs].reshape(self.cases, -1)
        moved = moves.applied(frame, step)._replace(areas=areas, forces=forces)
        unbalanced = primal[first_slack:first_force].max(initial=0.0)
        value = cost @ primal[:first_force] - np.sum(surcharge * areas)
        if self.site.structure.is_worst_case:
            value *= self._reweigh(moved)
        return Step(moved, step, value * size, unbalanced < 1e-6)

    def _linear(
        self,
        parts: list[Entries],
        by_forces: Entries,
        cost: Floats,
        least: Floats,
        bounds: tuple[Floats, Floats],
    ) -> Floats | None:
        """A force is the area that pulls less the area that pushes, each times its limit."""
        first, rows, law = len(cost), len(self.loads) + len(least), self.law
        pairs = np.arange(self.cases * len(self.orbits))
        areas = self.moves.count + np.tile(self.orbits, self.cases)
        parts = [*parts, Entries(rows + pairs, areas, -np.ones(1))]
        for shift, limit in ((0, law.tension), (len(pairs), -law.compression)):
            parts.append(
                Entries(by_forces.rows, by_forces.columns + shift, by_forces.values * limit)
            )
            parts.append(Entries(rows + pairs, first + shift + pairs, np.ones(1)))
        none, more = np.zeros(len(pairs)), np.zeros(2 * len(pairs))
        found = self._programs.solve(
            np.append(cost, more),
            assembled(parts, (rows + len(pairs), first + len(more))),
            (
                np.concatenate([self.loads, least, none - np.inf]),
                np.concatenate([self.loads, least + np.inf, none]),
            ),
            (np.append(bounds[0], more), np.append(bounds[1], more + np.inf)),
            self.is_exact and len(least) > 0,
        )
        if found is None:
            return None
        pulls, pushes = found[first:].reshape(2, -1)
        return np.append(found[:first], law.tension * pulls - law.compression * pushes)

    def _conic(
        self,
        parts: list[Entries],
        by_forces: Entries,
        cost: Floats,
        least: Floats,
        bounds: tuple[Floats, Floats],
    ) -> Floats | None:
        """For compliance in several cases, an area is the norm of the weighted forces."""
        first, members, equations = len(cost), len(self.orbits), len(self.loads)
        width = first + self.cases * members
        matrix = sp.csr_array(assembled([*parts, by_forces], (equations + len(least), width)))
        unit: Matrix = sp.eye_array(width, format="csr")
        forces = first + np.arange(self.cases * members).reshape(-1, members)
        inside = np.vstack([self.moves.count + self.orbits, forces]).T.ravel()
        factors = np.tile(np.sqrt(np.append(1.0, self.weights)), members)
        rules = ConicSet.of(
            width,
            (ZERO, matrix[:equations], -self.loads),
            (NONNEGATIVE, matrix[equations:], -least),
            (NONNEGATIVE, unit[:first], -bounds[0]),
            (NONNEGATIVE, -unit[: self.moves.count], bounds[1][: self.moves.count]),
            (SECOND_ORDER, sp.diags_array(factors) @ unit[inside], 0.0),
        )
        rules = rules._replace(cones=rules.cones[:-1] + [(SECOND_ORDER, self.cases + 1)] * members)
        cost = np.pad(cost, (0, width - first))
        found = solve_conic(sp.csr_array((width, width)), cost, rules)
        self.effort.spend(4e-3 + 6e-6 * matrix.nnz)
        return found.primal if found.outcome == SOLVED else None

    def _reweigh(self, frame: Framework) -> float:
        """Shift the weights to the worst cases. Returns how far those exceed the mean."""
        energies = frame.forces**2 @ (frame.lengths() / np.maximum(frame.areas, 1e-12)) + 1e-300
        excess = float(np.sqrt(energies.max() / (self.weights @ energies)))
        weights = np.maximum(self.weights * energies / energies.max(), 1e-4)
        self.weights = weights / weights.sum()
        return excess
