"""Sums over samples: their values, and the affine functions that the stored evidence picks."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from raymd.checker.audit import Array
from raymd.checker.program import NORM, QUADRATIC, RowBatch, Weighted

_TIE = 2.0**-46  # of a sample's terms: so near a kink, it counts as on it
_BLUR, _MOST_BLUR = 1 / 64, 1e6  # what a value's terms add to those of a slope taken from it
_SATURATED = 750.0  # beyond it, the slope of the logistic loss is 0 or 1 in float64

Chunk = tuple[RowBatch, Array, Array | None]  # samples, their weights, and their sums unless in all


class Term(NamedTuple):
    first: int  # the number of its first sample
    loss: str | None
    chunks: Callable[[Array], Iterable[Chunk]]  # at a point, for samples that only have tangents
    inner: "Sums | None"  # if the samples are sums; the one chunk then has no rows


class Sums(NamedTuple):
    size: int
    terms: list[Term]


class Listed(NamedTuple):
    """Samples, by number, with multipliers of their own."""

    numbers: Array
    weights: Array
    lower_weights: Array
    starts: Array
    slopes: Array


NONE_LISTED = Listed(*(np.zeros(count, np.int64) for count in (0, 0, 0, 1, 0)))


class Touching(NamedTuple):
    """By sum, at a point."""

    values: Array
    constants: Array  # of an affine function below it; taken at the point, they would cancel
    gradients: Array
    sizes: Array  # the magnitudes that make up the gradient
    terms: Array  # and those that make up the value

    def as_rows(self, exact_at: Array | None = None) -> RowBatch:
        """Those functions; or moved, so that they have the sums' values at their point."""
        constants = self.constants if exact_at is None else self.values - self.gradients @ exact_at
        rows = RowBatch.flat(self.gradients, constants)
        return rows._replace(sizes=self.sizes, further_terms=self.terms)


def touching(
    sums: Sums,
    x: Array,
    listed: Listed = NONE_LISTED,
    is_ray: bool = False,
    exact_at: Array | None = None,
) -> Touching:
    """With `is_ray`, x is a direction, and the figures are the slopes far along it; NaN if none.

    At `exact_at`, the affine functions of quadratic samples are taken in fractions.
    """
    shapes: tuple[Any, ...] = (
        sums.size,
        sums.size,
        (sums.size, len(x)),
        (sums.size, len(x)),
        sums.size,
    )
    found = Touching(*map(np.zeros, shapes))
    for term in sums.terms:
        first = term.first
        for rows, weights, groups in _chunks(term, x, is_ray, exact_at):
            own = np.zeros(len(weights), np.int64) if groups is None else groups
            adding = sp.csr_array((weights, (own, np.arange(len(own)))))
            adding.resize(1 if groups is None else sums.size, len(own))
            loss = "hinge" if is_ray and term.loss else term.loss
            parts = _of_chunk(rows, loss, adding, x, listed, first, exact_at)
            for whole, part in zip(found, parts, strict=True):
                whole += part
            first += len(weights)
    return found


def _chunks(term: Term, x: Array, is_ray: bool, exact_at: Array | None) -> Iterator[Chunk]:
    for rows, weights, groups in term.chunks(x):
        if term.inner:
            inner = touching(term.inner, x, is_ray=is_ray, exact_at=exact_at)
            rows = inner.as_rows()
        elif is_ray:
            lines, is_norm = rows.inner @ x, rows.curves == NORM
            is_bent = (np.abs(lines) > 4 * _TIE * (abs(rows.inner) @ np.abs(x))) & ~is_norm
            constant, lower = (
                np.where(np.isfinite(s), 0.0, s) for s in (rows.constant, rows.lower)
            )
            constant[(rows.by_row(is_bent) > 0) & (weights > 0)] = np.nan
            straight = sp.diags_array(is_norm * 1.0) @ rows.inner
            rows = rows._replace(
                constant=constant, lower=lower, inner=straight, shift=0 * rows.shift
            )
        yield rows, weights, groups


def _of_chunk(
    rows: RowBatch,
    loss: str | None,
    adding: sp.csr_array,
    x: Array,
    listed: Listed,
    first: int,
    exact_at: Array | None,
) -> Touching:
    lines, is_norm = rows.inner @ x + rows.shift, rows.curves == NORM
    norms, shifts = (
        np.sqrt(rows.by_row(own**2 * is_norm))[rows.owners] for own in (lines, rows.shift)
    )
    slopes = np.where(rows.curves == QUADRATIC, x[rows.axis], lines)
    slopes = np.where(is_norm, lines / np.where(norms > _TIE * shifts, norms, np.inf), slopes)
    ones, constants = np.ones(len(rows.constant)), np.abs([rows.constant, rows.lower])
    upper_side, gradients = Weighted(rows, ones, 0 * ones, slopes).by_row(x)
    all_terms = rows.terms(x)
    terms = abs(gradients) @ np.abs(x) + np.where(constants < np.inf, constants, 0.0).max(axis=0)
    if loss and len(slopes):  # its slope follows a value that may have lost digits
        is_blurred = (all_terms * _BLUR > _MOST_BLUR) & (np.abs(upper_side) < _SATURATED)
        if loss == "hinge":
            is_blurred = (all_terms * _BLUR > terms) & (np.abs(upper_side) < _TIE * all_terms)
        upper_side += Weighted(rows, 1.0 * is_blurred, 0 * ones, slopes).rounding_of_quadratics(x)
    sides = np.where(rows.constant == -np.inf, -np.inf, upper_side), rows.lower - rows.linear @ x
    is_tie = ~(np.abs(sides[0] - sides[1]) / 2 > _TIE * terms)
    share = np.where(is_tie, 0.5, sides[0] > sides[1])
    side, values = np.where(is_tie, sum(sides) / 2, np.maximum(*sides)), rows.values(x)
    steepness, lift = ones, 0 * ones
    counts: Array = ones
    if loss == "hinge":
        # Rounding follows all the terms of a curve, though they cancel in its gradient.
        steepness, counts = 1.0 * (side > _TIE * terms), 1.0 * (side > -_TIE * all_terms)
        values = np.maximum(values, 0.0)
    elif loss == "logistic":
        counts = steepness = np.exp(-np.logaddexp(0.0, -side))
        values = np.logaddexp(0.0, values)
        lift = np.logaddexp(0.0, side) - steepness * np.where(steepness > 0, side, 0.0)
    inner, outer = (ones, steepness) if loss == "logistic" else (steepness, ones)
    upper, lower = inner * share, inner * (1 - share)
    _overwrite(rows, (upper, lower, slopes), listed, first, loss == "hinge")
    upper, lower = upper * outer, lower * outer
    below, gradients = (weighted := Weighted(rows, upper, lower, slopes)).by_row(0 * x)
    if exact_at is not None and not is_norm.all():
        below = weighted.by_row(exact_at)[0] + weighted.rounding_of_quadratics(exact_at)
        below -= gradients @ exact_at
    # Rounding also reaches a gradient through the slopes of curves and of the loss.
    terms, sizes = all_terms, abs(rows.linear)
    if len(slopes):
        blur = terms[rows.owners] / np.where(is_norm & (lines != 0), norms, np.inf) * _BLUR
        line_terms = abs(rows.inner) @ np.abs(x) + np.abs(rows.shift)
        line_terms = np.where(rows.curves == QUADRATIC, 0.0, line_terms) * _BLUR
        doubts = np.where(is_norm, 1 + blur.clip(max=_MOST_BLUR), np.abs(slopes) + line_terms)
        by_line = doubts, (rows.owners, np.arange(len(slopes)))
        sizes = sizes + sp.csr_array(by_line, (len(terms), len(slopes))) @ abs(rows.inner)
    blur = (1 - steepness) * terms * _BLUR if loss == "logistic" else 0 * ones
    sizes = sp.diags_array((upper + lower) * (1 + np.clip(blur, 0, _MOST_BLUR))) @ sizes
    figures = values, below + lift + 0 * values, gradients, sizes, terms * counts
    return Touching(*(own.toarray() if sp.issparse(own := adding @ f) else own for f in figures))


def _overwrite(
    rows: RowBatch, multipliers: tuple[Array, ...], listed: Listed, first: int, is_hinge: bool
) -> None:
    """A sample's two weights must add up to 1, or under a hinge to no more; they are made to."""
    (upper, lower, slopes), count = multipliers, len(rows.constant)
    low, high = np.searchsorted(listed.numbers, [first, first + count])
    own = listed.numbers[low:high] - first
    given = np.array([listed.weights[low:high], listed.lower_weights[low:high]]).clip(min=0)
    given = given * np.isfinite([rows.constant[own], rows.lower[own]])
    upper[own], lower[own] = given / given.sum(axis=0).clip(min=1.0 * is_hinge)
    slopes[np.isin(rows.owners, own)] = listed.slopes[listed.starts[low] : listed.starts[high]]
