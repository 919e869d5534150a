"""The answer to a problem stated as arrays: f and g on all rows, and the stored evidence."""

from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any, NamedTuple, Protocol

import numpy as np
import scipy.sparse as sp

from raymd.checker.audit import ROUNDING, Array, Audit

QUADRATIC, SQUARE, NORM = 1, 2, 3

_SUM_ROUNDING = 2.0**-44  # of a sum's terms


class RowBatch(NamedTuple):
    """Each is linear'x + constant + a curve of v = inner x + shift; at least lower - linear'x.

    The curve is the sum of x[axis] v / 2, or |v|^2 / 2, or |v|.
    """

    linear: sp.csr_array
    constant: Array
    lower: Array
    inner: sp.csr_array
    shift: Array
    axis: Array  # this and the next two by line of `inner`
    curves: Array
    owners: Array
    sizes: Array | None = None  # of a sum: the magnitudes that make up `linear`
    further_terms: Array | float = 0.0  # likewise, its value

    @staticmethod
    def flat(linear: Array, constant: Array) -> "RowBatch":
        none, lines = np.zeros(0, np.int64), sp.csr_array((0, linear.shape[1]))
        return RowBatch(
            linear, constant, np.full(len(constant), -np.inf), lines, none, none, none, none
        )

    @property
    def magnitudes(self) -> Array:
        return abs(self.linear) if self.sizes is None else self.sizes

    def by_row(self, by_line: Array) -> Array:
        return np.bincount(self.owners, by_line, len(self.constant)).astype(float)

    def curve(self, x: Array, lines: Array) -> Array:
        halves = np.where(self.curves == QUADRATIC, x[self.axis], lines) * lines / 2
        is_norm = self.curves == NORM
        return self.by_row(halves * ~is_norm) + np.sqrt(self.by_row(lines**2 * is_norm))

    def values(self, x: Array) -> Array:
        flat, curve = self.linear @ x, self.curve(x, self.inner @ x + self.shift)
        return np.maximum(flat + self.constant + curve, self.lower - flat)

    def terms(self, x: Array) -> Array:
        """What the rounding of a value is relative to."""
        sizes, constants = np.abs(x), np.abs([self.constant, self.lower])
        curve = self.curve(sizes, abs(self.inner) @ sizes + np.abs(self.shift))
        constant = np.where(constants < np.inf, constants, 0).max(0)
        return self.magnitudes @ sizes + 2 * curve + constant + self.further_terms

    def changes(self, x: Array, lengths: Array) -> Array:
        """About what each changes by, when every variable moves by its length."""
        lines, spread = self.inner @ x + self.shift, abs(self.inner) @ lengths
        slopes = np.where(self.curves == QUADRATIC, x[self.axis], lines) * (self.curves != NORM)
        mixing = sp.csr_array(
            (slopes, (self.owners, np.arange(len(slopes)))), (len(self.constant), len(slopes))
        )
        bend = self.curve(lengths, spread)
        bend *= np.where(self.by_row(self.curves == NORM) > 0, 1.0, 2e-6)
        slopes = abs(self.linear + mixing @ self.inner) if len(slopes) else self.magnitudes
        return slopes @ lengths + bend


class Weighted(NamedTuple):
    """Rows with multipliers. Any numbers pick an affine function that lies below each row."""

    rows: RowBatch
    weights: Array
    lower_weights: Array
    slopes: Array  # by line: where its curve is touched
    hidden_rounding: Callable[[], float] = float  # of a sum: what its quadratic samples lack

    def below(self, x: Array) -> tuple[Array, Array, Array]:
        """The weighted values at x, their gradient, and the terms of that gradient."""
        (values, upper, lower, slopes), rows = self._touching(x), self.rows
        sizes = upper[rows.owners] * np.where(rows.curves == NORM, 1.0, np.abs(slopes))
        terms = (upper + lower) @ rows.magnitudes + sizes @ abs(rows.inner)
        return (
            values,
            (upper - lower) @ rows.linear + (upper[rows.owners] * slopes) @ rows.inner,
            terms,
        )

    def by_row(self, x: Array) -> tuple[Array, Array]:
        """The weighted values at x, and their gradients."""
        (values, upper, lower, slopes), rows = self._touching(x), self.rows
        gradients = sp.diags_array(upper - lower) @ rows.linear
        if len(slopes):
            pulls = upper[rows.owners] * slopes, (rows.owners, np.arange(len(slopes)))
            gradients = gradients + sp.csr_array(pulls, (len(upper), len(slopes))) @ rows.inner
        return values, gradients

    def rounding_of_quadratics(self, x: Array) -> Array:
        """By row, what its weighted value lacks. Far from the origin, their terms cancel."""
        (values, upper, _, slopes), rows = self._touching(x), self.rows
        point, lack = dict(enumerate(map(Fraction, x))), upper * self.hidden_rounding()
        is_counted = (rows.curves != NORM) & (upper[rows.owners] > 0)
        for row in np.unique(rows.owners[is_counted]).tolist():
            lines = np.flatnonzero(rows.owners == row).tolist()
            touched = {rows.axis[line]: Fraction(slopes[line]) for line in lines}
            value = _exact_product(rows.linear, row, point) + Fraction(rows.constant[row])
            for line in lines:
                bent = slope = Fraction(slopes[line])
                if rows.curves[line] == QUADRATIC:
                    bent = _exact_product(rows.inner, line, touched)
                at_x = _exact_product(rows.inner, line, point) + Fraction(rows.shift[line])
                value += slope * (at_x - bent / 2)
            lack[row] = Fraction(upper[row]) * value - Fraction(values[row])
        return lack

    def _touching(self, x: Array) -> tuple[Array, Array, Array, Array]:
        """The values, and the multipliers as far as they are valid."""
        rows, slopes = self.rows, self.slopes
        upper = np.where(rows.constant > -np.inf, self.weights.clip(0), 0.0)
        lower = np.where(rows.lower > -np.inf, self.lower_weights.clip(0), 0.0)
        is_norm, bent = rows.curves == NORM, slopes
        slopes = slopes / np.sqrt(rows.by_row(slopes**2 * is_norm)).clip(1)[rows.owners]
        if (is_matrix := rows.curves == QUADRATIC).any():
            places = rows.owners[is_matrix], rows.axis[is_matrix]
            touched, entries = (
                sp.csr_array((slopes[is_matrix], places), rows.linear.shape),
                rows.inner.tocoo(),
            )
            products = entries.data * touched[rows.owners[entries.row], entries.col]
            bent = np.where(is_matrix, np.bincount(entries.row, products, len(slopes)), slopes)
        curve = rows.by_row(slopes * (rows.inner @ x + rows.shift - bent / 2 * ~is_norm))
        flat = rows.linear @ x
        values = upper * np.where(upper > 0, flat + rows.constant + curve, 0.0)
        values += lower * np.where(lower > 0, rows.lower - flat, 0.0)
        return values, upper, lower, slopes


def _exact_product(matrix: sp.csr_array, row: int, vector: dict[int, Fraction]) -> Fraction:
    own = slice(*matrix.indptr[row : row + 2])
    entries = zip(matrix.indices[own], matrix.data[own], strict=True)
    return sum((Fraction(value) * vector.get(column, 0) for column, value in entries), Fraction())


class ConvexSet(Protocol):
    def room(self, x: Array) -> tuple[Array, Array]: ...
    def descent(self, p: Array, x: Array) -> float: ...
    def unbounded_part(self, p: Array) -> Array: ...


AllRows = Callable[
    [int], Iterable[RowBatch]
]  # 0 gives the pieces in batches, and 1 the constraints


def check_values(audit: Audit, all_rows: AllRows, x: Array) -> None:
    for side, key in enumerate(("objective", "max_violation")):
        value, terms = 0.0 if side else -np.inf, 0.0
        for rows in all_rows(side):
            values, sizes = rows.values(x), rows.terms(x)
            is_near = values + _SUM_ROUNDING * sizes >= (value := max(value, values.max()))
            terms = sizes[is_near].max(initial=terms)
        has_none = not side and audit.summary["status"] == "unbounded"
        audit.key(key, None if has_none else float(value), 1e-4 * terms)


def check_feasibility(
    audit: Audit, all_rows: AllRows, x: Array, lengths: Array, tol: float
) -> None:
    worst = 0.0
    for rows in all_rows(1):
        if ((excess := rows.values(x) - _SUM_ROUNDING * rows.terms(x)) > 0).any():
            worst = max(worst, (excess.clip(0) / (rows.changes(x, lengths) + 1e-300)).max())
    audit.at_most("violation on all rows, relative", worst, tol * (1 + 1e-3))


def check_multipliers(
    audit: Audit,
    sides: list[list[Weighted]],
    domain: ConvexSet,
    x: Array,
    lengths: Array,
    beyond: Array,
) -> None:
    """The sum of their affine functions lies below f at every feasible point.

    `beyond` is how far x lies beyond the data: there, rounding can fake a contradiction.
    """
    summary, (pieces, constraints) = audit.summary, (_together(side, x) for side in sides)
    gradient, terms = pieces[1] + constraints[1], pieces[2] + constraints[2]
    noise = np.abs(gradient) * (np.abs(gradient) <= _SUM_ROUNDING * terms)
    gradient[noise > 0] = 0.0
    descent = np.inf if domain.unbounded_part(gradient).any() else domain.descent(gradient, x)
    least = pieces[0].sum() + constraints[0].sum() - descent
    total = pieces[3]
    if summary["status"] == "infeasible":
        least -= noise @ beyond
        if abs(least) < _SUM_ROUNDING * constraints[4]:  # too near for plain arithmetic to tell
            least += sum(part.rounding_of_quadratics(x).sum() for part in sides[1])
        is_proof = least > 0 and not total
        audit.add("contradiction", is_proof, f"the weighted rows are at least {least:.3g}")
        return
    audit.at_most("error in the sum of the pieces' weights", abs(total - 1), ROUNDING)
    spans, objective = np.maximum(lengths, 1e-3 * np.abs(x)), summary["objective"]
    sizes = pieces[4]
    rounding = _SUM_ROUNDING * (sizes + constraints[4] + terms @ spans)
    scale = max(abs(objective), 1e-4 * (pieces[2] * lengths).max(), 1e-11 * sizes)
    if (lower := summary["lower_bound"]) is not None:
        room = np.nan_to_num(domain.room(x), posinf=0.0).max(axis=0)
        holds = lower <= least + ROUNDING * scale + rounding + _SUM_ROUNDING * terms @ room
        audit.covered.add("lower_bound")
        audit.add("lower bound", holds, f"stated {lower:.10g}, proved {least:.10g}")
    if summary["status"] == "optimal":
        moves = np.minimum(spans, np.where(gradient > 0, *domain.room(x)))
        gap = abs(objective - pieces[0].sum()) + np.abs(constraints[0]).sum()
        gap += min(np.abs(gradient) @ moves, descent)
        audit.at_most("what f can gain", gap, summary["tol"] * (1 + 1e-3) * scale + rounding)


def _together(side: list[Weighted], x: Array) -> tuple[Array, Any, Any, float, float]:
    """As `Weighted.below`; then the sum of the weights, and of the rows' terms with them."""
    values, gradients, terms = zip(*(part.below(x) for part in side), strict=True)
    masses = [np.abs([part.weights, part.lower_weights]).sum(axis=0) for part in side]
    sizes = sum(mass @ part.rows.terms(x) for mass, part in zip(masses, side, strict=True))
    return np.concatenate(values), sum(gradients), sum(terms), sum(map(np.sum, masses)), sizes


def check_ray(audit: Audit, all_rows: AllRows, domain: ConvexSet, ray: Array) -> None:
    """Along it every piece falls, and no constraint rises or bends."""
    is_free = np.array_equal(domain.unbounded_part(-ray), -ray)
    for side in (0, 1):
        for rows in all_rows(side):
            flat, lines, is_norm = rows.linear @ ray, rows.inner @ ray, rows.curves == NORM
            line_terms = abs(rows.inner) @ np.abs(ray)
            rise = np.where(
                rows.constant > -np.inf, flat + rows.curve(ray, lines * is_norm), -np.inf
            )
            rise = np.maximum(rise, np.where(rows.lower > -np.inf, -flat, -np.inf))
            terms = rows.magnitudes @ np.abs(ray) + rows.curve(ray, line_terms * is_norm)
            is_free &= bool((rise <= _SUM_ROUNDING * terms if side else rise < 0).all())
            is_free &= not np.isnan(rows.constant).any()  # a sum that bends
            is_free &= bool((np.abs(lines) <= _SUM_ROUNDING * line_terms)[~is_norm].all())
    audit.add("ray", is_free, "no row blocks it" if is_free else "a row or the domain blocks it")
