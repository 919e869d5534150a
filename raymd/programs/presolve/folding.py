"""A problem without the slacks of its sums and squares, and the way back to all its variables."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Floats, Ints, gather_ranges
from raymd.core.state import Answer
from raymd.families.base import Family
from raymd.families.explicit import MatrixFamily, MatrixRows
from raymd.families.packed import LINEAR, PackedRows
from raymd.families.sparse_rows import SparseRows
from raymd.families.sums import HINGE, Sum, Term
from raymd.geometry.euclidean import Box, Euclidean
from raymd.problems.problem import Problem
from raymd.programs.presolve.flat import Flat, Solution
from raymd.programs.presolve.remaining import Remaining
from raymd.programs.presolve.slacks import BOUND, Slacks
from raymd.programs.presolve.squares import Squares
from raymd.programs.proof import answers
from raymd.programs.proof.multipliers import Multipliers, WeightedRows
from raymd.programs.sums import losses

# The Newton method factorises a dense matrix of the variables that are left, so they must be few.
_FEWEST_SLACKS, _SLACKS_A_VARIABLE, _MOST_VARIABLES = 100, 2, 2000
_STORED_BYTES = 1 << 29  # a larger saved problem is left to its shards


class _Samples(NamedTuple):
    """A term of a sum: a sample for each use of a slack."""

    first: int  # among all samples
    rows: MatrixRows
    loss: str | None
    slacks: Ints
    groups: Ints
    weights: Floats


@dataclass
class Folding:
    original: Problem
    squares: Squares
    flat: Flat  # after the squares
    slacks: Slacks

    @staticmethod
    def of(problem: Problem) -> "Folding | None":
        families, outline = problem.families, problem.outline()
        is_plain = type(problem.domain) in (Box, Euclidean) and not (
            outline.sums or outline.has_callbacks
        )
        is_at_hand = all(
            f.is_in_memory or (f.nbytes < _STORED_BYTES and not any(f.datasets())) for f in families
        )
        # A slack stands in few rows, so dense ones have none.
        is_sparse = sum(f.nbytes for f in families) < 4 * problem.dimension * sum(outline.totals)
        if not (is_plain and is_at_hand and is_sparse and outline.pieces == 1):
            return None
        if min(problem.dimension, outline.constraints) < _FEWEST_SLACKS:
            return None
        squares = Squares.of(flat := Flat.of(problem))
        flat = squares.folded() if len(squares.slacks) else flat
        slacks = Slacks.of(flat)
        left = flat.size - len(squares.slacks) - len(slacks.columns)
        if not _are_many(len(slacks.columns), left) or left > _MOST_VARIABLES:
            slacks = Slacks.of(flat, may_be=False)
            if not _are_many(len(squares.slacks), flat.size - len(squares.slacks)):
                return None
        return Folding(problem, squares, flat, slacks)

    def __post_init__(self) -> None:
        flat, (columns, first, second, uses, idle) = self.flat, self.slacks
        self.kept = np.delete(np.arange(flat.size), np.append(columns, self.squares.slacks))
        self._remaining = remaining = Remaining(self.kept, flat.size)
        self.users = np.flatnonzero(np.diff(uses.indptr)[1:])
        is_other = np.isfinite(flat.rows.constant) | np.isfinite(flat.rows.lower)
        rows = np.concatenate([first.rows, second.rows, idle, self.users])
        is_other[rows[rows != BOUND]] = False
        self.samples: list[list[_Samples]] = [[], []]
        self._count = 0
        objective = remaining.families(flat.pieces)[0]
        if uses.indptr[1]:
            objective = [self._summed(0, uses[:1], objective[0], np.ones(1))]
        constraints, order = remaining.families(flat.rows.select(np.flatnonzero(is_other)))
        self.order = np.append(np.flatnonzero(is_other)[order], self.users)
        # A user with only a lower side is turned round.
        self.signs = np.where(np.isfinite(flat.rows.constant[self.users]), 1.0, -1.0)
        if len(self.users):
            own = flat.rows.select(self.users)
            lines = remaining.matrix(own.linear, factors=self.signs)
            rest = MatrixRows(LINEAR, lines, np.where(self.signs > 0, own.constant, own.lower))
            constraints.append(
                self._summed(1, uses[1 + self.users], MatrixFamily(rest), self.signs)
            )
        box = Box(flat.lower[self.kept], flat.upper[self.kept])
        self.problem = Problem(objective, constraints, box, dimension=len(self.kept))

    def point(self, x: Floats) -> Floats:
        return self._unfolded(x, None, None).x

    def answer(self, answer: Answer) -> Answer:
        """With every variable, and the multipliers of the original rows."""
        proof = answer.proof
        x, ray, sides = self._unfolded(answer.x, proof.get("ray"), proof)
        arrays = {} if sides is None else answers.as_arrays([side.support() for side in sides])
        # Rounding leaves the slacks a trace of a gradient, so their multipliers prove no bound.
        proof = arrays | ({} if ray is None else {"ray": ray})
        return replace(answer, x=x, proof=proof, lower_bound=None)

    def _summed(self, side: int, uses: Any, rest: Family, signs: Floats) -> Sum:
        """Hinges, absolute values, what these leave as linear, and the rest of the rows."""
        (_, first, second, *_), uses = self.slacks, sp.coo_array(sp.diags_array(signs) @ uses)
        is_hinge, terms, count = np.diff(second.lines.indptr) == 0, [], len(signs)
        groups = None if count == 1 else np.arange(count)
        for loss, share in ((HINGE, 1.0), (None, 0.5)):
            own = np.flatnonzero(is_hinge[uses.col] == bool(loss))
            if len(slacks := uses.col[own]):
                floors = first.lines if loss else first.lines - second.lines
                whole = SparseRows.of(floors, copy=False)
                lines = self._remaining.matrix(whole, slacks.astype(np.int64), share)
                constant = (first.constants - second.constants)[slacks] * share
                rows = MatrixRows(LINEAR, lines, constant, None if loss else -constant)
                samples = _Samples(
                    self._count, rows, loss, slacks, uses.row[own].astype(np.int64), uses.data[own]
                )
                terms.append(
                    Term(
                        MatrixFamily(rows),
                        samples.weights,
                        loss,
                        None if count == 1 else samples.groups,
                    )
                )
                self.samples[side].append(samples)
                self._count += len(slacks)
        halves, whole = (
            uses @ sp.diags_array(~is_hinge / 2),
            uses @ sp.diags_array(1 - ~is_hinge / 2),
        )
        mean = SparseRows.of(sp.csr_array(halves @ first.lines + whole @ second.lines), copy=False)
        lines = self._remaining.matrix(mean)
        means = MatrixRows(LINEAR, lines, halves @ first.constants + whole @ second.constants)
        self._count += 2 * count
        return Sum.of_terms(
            [*terms, Term(MatrixFamily(means), groups=groups), Term(rest, groups=groups)], count
        )

    def _unfolded(self, x: Floats, ray: Floats | None, proof: dict[str, Any] | None) -> Solution:
        (columns, first, second, *_), whole = self.slacks, np.zeros(self.flat.size)
        whole[self.kept] = x
        whole[columns] = np.maximum(first.at(whole), second.at(whole))
        if ray is not None:
            along, ray = ray, np.zeros(self.flat.size)
            ray[self.kept] = along
            ray[columns] = np.maximum(first.lines @ ray, second.lines @ ray)
        sides = self._multipliers(x, proof) if proof and "objective_ids" in proof else None
        solution = Solution(whole, ray, sides)
        return self.squares.unfolded(solution) if len(self.squares.slacks) else solution

    def _multipliers(self, x: Floats, proof: dict[str, Any]) -> list[WeightedRows]:
        sides = [WeightedRows.of(self.flat.pieces), WeightedRows.of(self.flat.rows)]
        by_floor = np.zeros((2, len(self.slacks.columns)))
        for side, (name, order) in enumerate(
            zip(answers.SIDES, (np.zeros(1, np.int64), self.order), strict=True)
        ):
            (pack, found), ids = sides[side], proof[f"{name}_ids"]
            given = Multipliers(*(proof[f"{name}_{field}"] for field in Multipliers._fields))
            np.add.at(found.weights, order[ids], given.weights)
            np.add.at(found.lower, order[ids], given.lower)
            groups = ids - (len(order) - len(self.users)) * side
            is_sum = (groups >= 0) & bool(self.samples[side])
            found.slopes[gather_ranges(pack.starts, order[ids[~is_sum]])[1]] = given.slopes
            for line in np.flatnonzero(is_sum):
                point, weight = proof[f"{name}_points"][line], given.weights[line]
                listed = proof if proof[f"{name}_listed"][line] else None
                for samples in self.samples[side]:
                    weights = weight * samples.weights * (samples.groups == groups[line])
                    shares = _shares_of_the_first(samples, point, listed)
                    for total, own in zip(by_floor, (shares, 1 - shares), strict=True):
                        total += np.bincount(samples.slacks, weights * own, len(total))
            if not side and is_sum.any():
                found.slopes[:] = self._touched(pack, proof, given.weights)
        weights, lower, _ = sides[1].multipliers
        turned = self.users[self.signs < 0]
        lower[turned], weights[turned] = weights[turned], 0.0
        self._add_the_partners(by_floor)
        for floors, total in zip(self.slacks[1:3], by_floor, strict=True):
            for target, sign in ((weights, -1), (lower, 1)):
                own = (floors.rows != BOUND) & (sign * floors.factors > 0)
                np.add.at(target, floors.rows[own], total[own] / np.abs(floors.factors[own]))
        common = np.minimum(weights, lower)
        weights -= common
        lower -= common
        return sides

    def _add_the_partners(self, by_floor: Floats) -> None:
        """An equality pulls at both slacks of a pair, and the sign of each must bear that."""
        first, own = self.slacks.first, np.flatnonzero(self.slacks.first.rows != BOUND)
        rows, sizes = first.rows[own], np.abs(first.factors[own])
        pulls = by_floor[0, own] / sizes
        by_floor[1, own] += (np.bincount(rows, pulls)[rows] - pulls) * sizes

    def _touched(self, piece: PackedRows, proof: dict[str, Any], weights: Floats) -> Floats:
        """The slopes of the objective's own curve: the mean of those where the sum is touched."""
        [rows] = (part.load() for part in self.problem.objective[0].terms[-1].rows.parts())  # type: ignore[attr-defined]
        slopes = [losses.touched(rows, None, point).slopes for point in proof["objective_points"]]
        ids, starts = proof[f"{answers.SAMPLES}_ids"], proof[f"{answers.SAMPLES}_starts"]
        for place in np.flatnonzero(ids == sum(len(own.slacks) for own in self.samples[0]) + 1):
            listed = proof[f"{answers.SAMPLES}_slopes"][starts[place] : starts[place + 1]]
            slopes = [
                listed if flag else own
                for flag, own in zip(proof["objective_listed"], slopes, strict=True)
            ]
        return weights @ np.array(slopes) / weights.sum()


def _are_many(slacks: int, left: int) -> bool:
    return left > 0 and slacks >= max(_FEWEST_SLACKS, _SLACKS_A_VARIABLE * left)


def _shares_of_the_first(samples: _Samples, point: Floats, listed: dict[str, Any] | None) -> Floats:
    """Of each slack's two floors."""
    shares = losses.touched(samples.rows, samples.loss, point).upper * 1.0
    if listed:
        places = listed[f"{answers.SAMPLES}_ids"] - samples.first
        is_own = (places >= 0) & (places < len(shares))
        shares[places[is_own]] = listed[f"{answers.SAMPLES}_weights"][is_own]
    return shares
