"""An interior-point method for dense conic programs, on the normal equations, by BLAS.

It follows the homogeneous embedding with a quadratic objective (Goulart and Chen, 2024), so it also
finds rays. A sparse factorisation takes ten to a hundred times as long on such rows.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.linalg.lapack import dpotrf, dpotrs

from raymd.core import threads
from raymd.core.arrays import Floats, Ints, starts_of
from raymd.geometry.cones import NONNEGATIVE, SECOND_ORDER, ZERO
from raymd.methods.polish import FAILED, INFEASIBLE, SOLVED, UNBOUNDED, ExactSolution
from raymd.programs.solving import interior_kernels as cones
from raymd.programs.solving.conic_form import ConicForm
from raymd.programs.solving.gram import Gram
from raymd.shards.shard import Shards

_ITERATIONS = 120
_PATIENCE = 4  # iterations without a better point, once it is nearly solved
_RAY = 1e-11
_TO_THE_BOUNDARY = 0.99


class _Program(NamedTuple):
    """Minimise z'Pz / 2 + cost'z with matrix z + offset in the cones of `interior_kernels`."""

    quadratic: Floats | None
    cost: Floats
    matrix: Floats
    offset: Floats
    starts: Ints


def solve_dense(form: ConicForm, accuracy: float, shards: Shards) -> ExactSolution:
    quadratic = None if form.quadratic is None else form.quadratic.toarray()
    equal, flat, curved = (
        np.flatnonzero(form.row_kinds == k) for k in (ZERO, NONNEGATIVE, SECOND_ORDER)
    )
    order = np.concatenate([flat, curved])
    starts = len(flat) + starts_of(form.heights[form.kinds == SECOND_ORDER])
    matrix = form.lines.select(order).dense(form.width)
    program = _Program(quadratic, form.cost, matrix, form.offset[order], starts)
    dual = np.zeros(len(form.offset))
    if len(equal):
        lines = form.lines.select(equal).dense(form.width)
        outcome, primal, dual[order], dual[equal] = _with_equalities(
            program, lines, form.offset[equal], accuracy, shards
        )
    else:
        outcome, primal, dual[order] = _solve(program, accuracy, shards)
    return ExactSolution(outcome, primal, dual)


def _with_equalities(
    program: _Program,
    lines: Floats,
    offset: Floats,
    accuracy: float,
    shards: Shards,
) -> tuple[str, Floats, Floats, Floats]:
    """Solve within their null space."""
    quadratic, cost, matrix, room, starts = program
    tall = len(lines) > lines.shape[1]
    left, values, right = scipy.linalg.svd(lines, full_matrices=not tall, lapack_driver="gesvd")
    rank = np.count_nonzero(values > 1e-12)
    inverse, basis = right[:rank].T / values[:rank] @ left[:, :rank].T, right[rank:].T
    base = -inverse @ offset
    missed = offset - left[:, :rank] @ (left[:, :rank].T @ offset)
    if np.abs(missed).max() > 1e-9 * max(1.0, np.abs(offset).max()):
        return INFEASIBLE, base, np.zeros(len(room)), -missed
    reduced = _Program(
        None if quadratic is None else basis.T @ quadratic @ basis,
        basis.T @ (cost if quadratic is None else cost + quadratic @ base),
        matrix @ basis,
        room + matrix @ base,
        starts,
    )
    outcome, within, dual = _solve(reduced, accuracy, shards)
    primal, gradient = basis @ within + base * (outcome == SOLVED), -matrix.T @ dual
    if outcome == SOLVED:
        gradient += cost if quadratic is None else cost + quadratic @ primal
    return outcome, primal, dual, inverse.T @ gradient


def _solve(program: _Program, accuracy: float, shards: Shards) -> ExactSolution:
    point = _Iterate(program, shards)
    best, least, stalled = ExactSolution(FAILED, point.z, point.y), math.inf, 0
    for _ in range(_ITERATIONS):
        threads.check_time()
        outcome, error = point.measure()
        stalled += 1
        if error < least:
            share = 1 / point.tau if outcome == SOLVED else 1.0
            best, least, stalled = (
                ExactSolution(outcome, point.z * share, point.y * share),
                error,
                0,
            )
        done = error <= (accuracy if outcome == SOLVED else max(_RAY, accuracy / 1e5))
        if (
            done
            or (stalled >= _PATIENCE and least < 1e-7)
            or not point.advance(careful=error < 1e-5)
        ):
            break
    return best if least < max(1e-4, accuracy) else best._replace(outcome=FAILED)


def _most(vector: Floats) -> float:
    return float(np.abs(vector).max(initial=0.0))


class _Iterate:
    """A solution is (z, y) / tau, with slack s / tau. Where tau goes to zero, z or y is a ray."""

    def __init__(self, program: _Program, shards: Shards) -> None:
        self.program, self.gram = program, Gram(program.matrix, program.starts, shards)
        height, width = program.matrix.shape
        unit = np.zeros(height)
        unit[: program.starts[0]] = unit[program.starts[:-1]] = 1.0
        price = max(1.0, _most(program.cost))  # as if the costs were scaled to 1
        self.degree = unit.sum() + 1
        self.z, self.s, self.y = np.zeros(width), unit.copy(), unit * price
        self.tau, self.kappa = 1.0, price
        self.scaling = cones.Scaling(program.starts, *np.ones((3, height)))
        self.scaled = np.empty((height, width))
        self.factor: Floats = np.zeros((0, 0))
        self.cost_floor = np.abs(program.cost) + 1

    def measure(self) -> tuple[str, float]:
        """Update the residuals. Returns the nearest outcome, and the iterate's error as that."""
        quadratic, cost, matrix, offset, _ = self.program
        z, y, tau = self.z, self.y, self.tau
        self.bent = 0 * z if quadratic is None else quadratic @ z
        pulled, moved = y @ matrix, matrix @ z - self.s
        self.dual_rest, self.primal_rest = self.bent + cost * tau - pulled, moved + offset * tau
        gain, bound, energy = float(cost @ z), float(offset @ y), float(z @ self.bent) / tau
        self.gap_rest = self.kappa + gain + bound + energy
        self.products = float(self.s @ y)
        terms = 1e-3 * np.abs(y) @ np.abs(matrix) if _most(y) > 1e3 * tau else 0.0
        error = max(
            _most(self.dual_rest / (self.cost_floor * tau + terms)),
            _most(self.primal_rest) / max(tau, 1e-3 * _most(z)),
            self.products / tau / max(tau, 1e-3 * abs(gain)),
        )
        choices = [(error, SOLVED)]
        if self.kappa > tau and bound < 0:
            choices.append((_most(pulled) / min(-bound, _most(y)), INFEASIBLE))
        if self.kappa > tau and gain < 0:
            choices.append((max(_most(moved), _most(self.bent)) / min(-gain, _most(z)), UNBOUNDED))
        error, outcome = min(choices)
        return outcome, error

    def advance(self, careful: bool) -> bool:
        """One step of Mehrotra's predictor and corrector. False if rounding has ended progress."""
        _, cost, matrix, offset, _ = self.program
        scaling, tau, kappa = self.scaling, self.tau, self.kappa
        cones.rescale(scaling, self.s, self.y)
        cones.scale_lines(scaling, matrix, self.scaled)
        if not self._factorise():
            return False
        room, rest, target = np.empty((3, len(offset)))
        cones.scale(scaling, True, offset, room)
        cones.scale(scaling, True, self.primal_rest, rest)
        z_per_tau, y_per_tau = self._newton(cost, room, careful)
        slope, apart = cost + 2 * self.bent / tau, z_per_tau - self.z / tau
        divisor = kappa / tau + y_per_tau @ y_per_tau
        if self.program.quadratic is not None:
            divisor += apart @ self.program.quadratic @ apart

        def direction(
            share: float, centre: Floats, kappa_rest: float
        ) -> tuple[Floats, Floats, Floats, float, float, float]:
            dz, dy = self._newton(share * self.dual_rest, share * rest + centre, careful)
            dtau = (share * self.gap_rest - kappa_rest / tau + slope @ dz + room @ dy) / divisor
            dz, dy = dz + dtau * z_per_tau, dy + dtau * y_per_tau
            ds, dkappa = -centre - dy, -(kappa_rest + kappa * dtau) / tau
            crowding = max(
                cones.crowding(scaling, ds),
                cones.crowding(scaling, dy),
                -dtau / tau,
                -dkappa / kappa,
            )
            return dz, ds, dy, dtau, dkappa, crowding

        _, ds, dy, dtau, dkappa, crowding = direction(1.0, scaling.point, tau * kappa)
        sigma = (1 - 1 / max(crowding, 1.0)) ** 3
        mu = sigma * (self.products + tau * kappa) / self.degree
        cones.centring(scaling, ds, dy, mu, target)
        dz, ds, dy, dtau, dkappa, crowding = direction(
            1 - sigma, target, tau * kappa + dtau * dkappa - mu
        )
        length = _TO_THE_BOUNDARY / max(crowding, _TO_THE_BOUNDARY)
        if not (length > 1e-8 and math.isfinite(dtau + dkappa)):
            return False
        cones.scale(scaling, False, ds, ds)
        cones.scale(scaling, True, dy, dy)
        self.z, self.s, self.y = self.z + length * dz, self.s + length * ds, self.y + length * dy
        self.tau, self.kappa = tau + length * dtau, kappa + length * dkappa
        return True

    def _factorise(self) -> bool:
        normal = self.gram.of(self.scaling, self.scaled)
        if self.program.quadratic is not None:
            normal += self.program.quadratic
        diagonal = np.einsum("ii->i", normal)
        diagonal += 1e-14 * diagonal + 1e-13 * min(1.0, diagonal.max(initial=0.0) or 1.0)
        for _ in range(4):
            self.factor, failed = dpotrf(normal.T, clean=False) if len(normal) else (normal, 0)
            if not failed:
                return True
            diagonal *= 1 + 1e-11
        return False

    def _newton(self, gradient: Floats, room: Floats, careful: bool) -> tuple[Floats, Floats]:
        """With A the scaled matrix: P dz - A'dy = -gradient, and A dz + dy = -room."""
        quadratic, dz, dy = self.program.quadratic, np.zeros(len(gradient)), -room
        for attempt in range((3 if careful else 1) if len(dz) else 0):
            rest = dy @ self.scaled - gradient
            if attempt and quadratic is not None:
                rest -= quadratic @ dz
            change = dpotrs(self.factor, rest)[0]
            dz, dy = dz + change, dy - self.scaled @ change
        return dz, dy
