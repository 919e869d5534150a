"""The sums of a problem as the checker takes them."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from raymd.checker import program, sums
from raymd.core.arrays import Floats
from raymd.families.packed import LINEAR, PackedRows
from raymd.families.samples import TermPlace, by_sample, placed_terms
from raymd.families.sums import Term
from raymd.problems.problem import Problem

_ROWS_AT_ONCE = 20_000


def stated_sums(problem: Problem) -> list[tuple[int, int, sums.Sums]]:
    """Each family of sums with its side and its first row."""
    terms, tops = placed_terms(problem.objective, problem.constraints)

    def stated(first_slot: int, size: int) -> sums.Sums:
        own = [
            sums.Term(
                first,
                term.loss,
                partial(_chunks, term, place),
                stated(inner.start, len(inner)) if inner else None,
            )
            for term, place, first, inner in terms
            if place.slots.start == first_slot
        ]
        return sums.Sums(size, own)

    return [(side, first, stated(slots.start, len(slots) - 1)) for side, first, slots in tops]


def plain(pack: PackedRows, width: int) -> program.RowBatch:
    linear, inner, owners = pack.linear.matrix(width), pack.inner.matrix(width), pack.owners()
    lines = inner, pack.shift, pack.axis, pack.kinds[owners], owners
    return program.RowBatch(linear, pack.constant, pack.lower, *lines)


def _chunks(term: Term, place: TermPlace, x: Floats) -> Iterator[Any]:
    def chunk(rows: program.RowBatch | None, start: int, stop: int) -> Any:
        arrays: dict[str, Any] = {
            n: v[start:stop] for n, v in term._asdict().items() if isinstance(v, np.ndarray)
        }
        weights, slots = by_sample(term._replace(**arrays), place, start, stop)
        return rows, weights, None if term.groups is None else slots - place.slots.start

    if not (parts := term.rows.parts()):
        yield chunk(None, 0, place.size)
    for part in parts:
        block = part.load().matrices(x)
        for low in range(0, len(block), _ROWS_AT_ONCE):
            own = block.between(low, high := min(low + _ROWS_AT_ONCE, len(block)))
            if own.kind == LINEAR and not sp.issparse(own.linear):
                rows = program.RowBatch.flat(own.linear, own.constant)
                rows = rows if own.lower is None else rows._replace(lower=own.lower)
            else:
                rows = plain(own.take(np.arange(len(own))), len(x))
            yield chunk(rows, part.first + low, part.first + high)
