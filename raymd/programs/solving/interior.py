"""An interior-point method for dense conic programs, on the normal equations, by BLAS.

It follows the homogeneous embedding with a quadratic objective (Goulart and Chen, 2024), so it also
finds rays. A sparse factorisation takes ten to a hundred times as long on such rows.
"""

import copy
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.linalg

from raymd.core import threads
from raymd.core.arrays import Floats, Ints, Matrix, starts_of
from raymd.core.compiled import ordered_kernel
from raymd.geometry.cones import NONNEGATIVE, SECOND_ORDER, ZERO
from raymd.methods.polish import FAILED, INFEASIBLE, SOLVED, UNBOUNDED, ExactSolution
from raymd.programs.solving import interior_kernels as cones
from raymd.programs.solving.conic_form import ConicForm
from raymd.programs.solving.lines import Lines
from raymd.programs.solving.pieces import Pieces, piece_count
from raymd.programs.solving.slack_lines import LinesWithSlacks
from raymd.shards.seat import Seat, SeatTask
from raymd.shards.shard import Shards

_ITERATIONS = 120
_PATIENCE = 4  # iterations without a better point, once it is nearly solved
_RAY = 1e-11
_TO_THE_BOUNDARY = 0.99


class _Program(NamedTuple):
    """Minimise z'Pz / 2 + cost'z with matrix z + offset in the cones of `interior_kernels`.

    `slacks` are further columns, which P does not reach. Their costs and values come last.
    """

    quadratic: Floats | None
    cost: Floats
    matrix: Floats
    offset: Floats
    starts: Ints
    slacks: Matrix | None


def solve_dense(form: ConicForm, accuracy: float, shards: Shards) -> ExactSolution:
    columns = np.delete(np.arange(form.width), form.slacks)
    has_slacks = len(columns) < form.width

    def dense(rows: Ints) -> Floats:
        return form.lines.within(rows, columns, form.width).dense(len(columns))

    quadratic = form.quadratic
    if quadratic is not None:
        quadratic = (quadratic[columns][:, columns] if has_slacks else quadratic).toarray()
    equal, flat, curved = (
        np.flatnonzero(form.row_kinds == k) for k in (ZERO, NONNEGATIVE, SECOND_ORDER)
    )
    order = np.concatenate([flat, curved])
    starts = len(flat) + starts_of(form.heights[form.kinds == SECOND_ORDER])
    every = np.append(columns, own := np.arange(form.width)[form.slacks])
    slacks = form.lines.within(order, own, form.width).matrix(len(own)) if has_slacks else None
    program = _Program(
        quadratic, form.cost[every], dense(order), form.offset[order], starts, slacks
    )
    primal, dual = np.empty(form.width), np.zeros(len(form.offset))
    if len(equal):
        outcome, primal[every], dual[order], dual[equal] = _with_equalities(
            program, dense(equal), form.offset[equal], accuracy, shards
        )
    else:
        outcome, primal[every], dual[order] = _solve(program, accuracy, shards)
    return ExactSolution(outcome, primal, dual)


def _with_equalities(
    program: _Program,
    lines: Floats,
    offset: Floats,
    accuracy: float,
    shards: Shards,
) -> tuple[str, Floats, Floats, Floats]:
    """Solve within their null space."""
    quadratic, cost, matrix, room, starts, slacks = program
    cost, slack_costs = np.split(cost, [matrix.shape[1]])
    tall = len(lines) > lines.shape[1]
    left, values, right = scipy.linalg.svd(lines, full_matrices=not tall, lapack_driver="gesvd")
    rank = np.count_nonzero(values > 1e-12)
    inverse, basis = right[:rank].T / values[:rank] @ left[:, :rank].T, right[rank:].T
    base = -inverse @ offset
    missed = offset - left[:, :rank] @ (left[:, :rank].T @ offset)
    if np.abs(missed).max() > 1e-9 * max(1.0, np.abs(offset).max()):
        return INFEASIBLE, np.append(base, 0 * slack_costs), np.zeros(len(room)), -missed
    reduced = _Program(
        None if quadratic is None else basis.T @ quadratic @ basis,
        np.append(basis.T @ (cost if quadratic is None else cost + quadratic @ base), slack_costs),
        matrix @ basis,
        room + matrix @ base,
        starts,
        slacks,
    )
    outcome, found, dual = _solve(reduced, accuracy, shards)
    within, slack_values = np.split(found, [basis.shape[1]])
    primal, gradient = basis @ within + base * (outcome == SOLVED), -matrix.T @ dual
    if outcome == SOLVED:
        gradient += cost if quadratic is None else cost + quadratic @ primal
    return outcome, np.append(primal, slack_values), dual, inverse.T @ gradient


def _solve(program: _Program, accuracy: float, shards: Shards) -> ExactSolution:
    if program.slacks is not None:
        lines = LinesWithSlacks(program.matrix, program.slacks, program.starts, program.quadratic)
        return _iterate(program, lines, accuracy)
    task = _Shared(program.matrix, program._replace(matrix=np.zeros((0, 0))), accuracy)
    is_shared = min(shards.seats, piece_count(program.matrix)) > 1
    found = shards.spread(task, ())[0] if is_shared else task.run(Seat())
    assert found
    return found._replace(primal=found.primal.copy(), dual=found.dual.copy())


@dataclass
class _Shared(SeatTask[ExactSolution | None]):
    """The first seat iterates, and all do their part of its products."""

    matrix: Floats  # apart, as Ray stores a task only once if it sees a large array
    program: _Program
    accuracy: float

    def run(self, seat: Seat) -> ExactSolution | None:
        program = copy.deepcopy(self.program)  # Ray delivers arrays read-only
        pieces = Pieces(self.matrix, program.starts, seat)
        if seat.rank:
            pieces.follow()
            return None
        found = _iterate(program, Lines(pieces, program.quadratic), self.accuracy)
        pieces.dismiss()
        return found


def _iterate(program: _Program, lines: Lines, accuracy: float) -> ExactSolution:
    point = _Iterate(program, lines)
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


@ordered_kernel
def _most(vector: Floats) -> float:
    """The largest magnitude, or NaN. On small programs, numpy's two calls would count."""
    most, has_nan = 0.0, False
    for value in vector:
        most, has_nan = max(most, abs(value)), has_nan | (value != value)
    return math.nan if has_nan else most


class _Iterate:
    """A solution is (z, y) / tau, with slack s / tau. Where tau goes to zero, z or y is a ray."""

    def __init__(self, program: _Program, lines: Lines) -> None:
        self.program, height, width = program, len(program.offset), len(program.cost)
        self.lines = lines
        unit = np.zeros(height)
        unit[: program.starts[0]] = unit[program.starts[:-1]] = 1.0
        price = max(1.0, _most(program.cost))  # as if the costs were scaled to 1
        self.degree = unit.sum() + 1
        self.z, self.s, self.y = np.zeros(width), unit.copy(), unit * price
        self.tau, self.kappa = 1.0, price
        self.scaling = cones.Scaling(program.starts, *np.ones((3, height)))
        self.cost_floor = np.abs(program.cost) + 1

    def measure(self) -> tuple[str, float]:
        """Update the residuals. Returns the nearest outcome, and the iterate's error as that."""
        cost, offset, z, y, tau = self.program.cost, self.program.offset, self.z, self.y, self.tau
        self.bent = self.lines.bent(z)
        pulled, moved = self.lines.combined(y), self.lines.times(z) - self.s
        self.dual_rest, self.primal_rest = self.bent + cost * tau - pulled, moved + offset * tau
        gain, bound, energy = float(cost @ z), float(offset @ y), float(z @ self.bent) / tau
        self.gap_rest = self.kappa + gain + bound + energy
        self.products = float(self.s @ y)
        terms = 1e-3 * self.lines.magnitudes(y) if _most(y) > 1e3 * tau else 0.0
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
        cost, offset = self.program.cost, self.program.offset
        scaling, tau, kappa, rounds = self.scaling, self.tau, self.kappa, 3 if careful else 1
        cones.rescale(scaling, self.s, self.y)
        if not self.lines.factorise(scaling):
            return False
        room, rest, target = np.empty((3, len(offset)))
        cones.scale(scaling, True, offset, room)
        cones.scale(scaling, True, self.primal_rest, rest)
        z_per_tau, y_per_tau = self.lines.newton(cost, room, rounds)
        slope, apart = cost + 2 * self.bent / tau, z_per_tau - self.z / tau
        divisor = kappa / tau + y_per_tau @ y_per_tau + apart @ self.lines.bent(apart)

        def direction(
            share: float, centre: Floats, kappa_rest: float
        ) -> tuple[Floats, Floats, Floats, float, float, float]:
            dz, dy = self.lines.newton(share * self.dual_rest, share * rest + centre, rounds)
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
