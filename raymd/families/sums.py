"""Rows that are sums over the rows of another family, its *samples*."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from raymd.core.arrays import Floats, Ints, as_floats, as_vector
from raymd.errors import InputError, suggestion
from raymd.families.base import Family, Part
from raymd.families.columns import Columns
from raymd.store.data_files import ANYTHING

HINGE, LOGISTIC = "hinge", "logistic"

_LABELS_AT_ONCE = 1 << 20


class LabelColumn(NamedTuple):
    """Groups that stay on disk, with each label's number."""

    column: Columns
    numbers: dict[Any, int]

    def read(self, start: int, stop: int) -> Ints:
        labels, places = self.column.labels(start, stop)
        return np.array([self.numbers[label] for label in labels], np.int64)[places]


class Term(NamedTuple):
    """Without `groups` it is part of every sum of its family."""

    rows: Family
    weights: float | Floats | Columns = 1.0
    loss: str | None = None
    groups: Ints | LabelColumn | None = None


class Sum(Family):
    """The weighted sum of another family's rows r, or with `loss` of max(r, 0) ("hinge") or
    log(1 + exp r) ("logistic").

    `groups` labels each of those rows, and gives one sum a label, in the order of `labels`.
    `plus` is a family of one row, added to each sum. Weights are not negative.
    """

    def __init__(
        self,
        rows: Family,
        weights: Any = 1.0,
        loss: str | None = None,
        groups: Any = None,
        plus: Family | None = None,
    ) -> None:
        for name, family in (("rows", rows), ("plus", rows if plus is None else plus)):
            if not isinstance(family, Family):
                raise InputError(
                    f"Sum: {name} is of type {type(family).__name__}; "
                    "wrap it in raymd.Linear, Quadratics, Norms or Callback"
                )
        if loss not in (None, HINGE, LOGISTIC):
            hint = suggestion(str(loss), (HINGE, LOGISTIC))
            raise InputError(f"Sum: unknown loss {loss!r}; {hint}")
        if not rows.size:
            raise InputError("Sum: rows is empty")
        if plus is not None and plus.size != 1:
            raise InputError(f"Sum: plus has {plus.size} rows; it must have one")
        self.labels: Any = None
        numbers = None
        if groups is not None:
            self.labels, numbers = _numbered(groups, rows.size)
        terms = [Term(rows, _weights(weights, rows.size), loss, numbers)]
        if isinstance(plus, Sum):
            terms += [term._replace(groups=None) for term in plus.terms]
        elif plus is not None:
            terms.append(Term(plus))
        self._take(terms, 1 if self.labels is None else len(self.labels))

    @classmethod
    def of_terms(cls, terms: Sequence[Term], size: int) -> "Sum":
        """`groups` are numbers below `size`."""
        family = cls.__new__(cls)
        family.labels = None
        family._take(list(terms), size)
        return family

    def parts(self) -> list[Part]:
        """None: the shards hold the samples, and no shard a whole row."""
        return []

    def datasets(self) -> Iterator[Any]:
        for rows, weights, _, groups in self.terms:
            yield from rows.datasets()
            yield from weights.datasets if isinstance(weights, Columns) else ()
            yield from groups.column.datasets if isinstance(groups, LabelColumn) else ()

    def leaves(self) -> Iterator[Family]:
        for term in self.terms:
            yield from term.rows.leaves()

    def __repr__(self) -> str:
        return f"Sum({self.size} rows, over {self.terms[0].rows!r})"

    def _take(self, terms: list[Term], size: int) -> None:
        self.terms, self.size = terms, size
        widths = sorted({term.rows.dimension for term in terms if term.rows.dimension is not None})
        if len(widths) > 1:
            raise InputError(f"Sum: rows and plus have {widths[0]} and {widths[1]} variables")
        self.dimension = widths[0] if widths else None
        self.is_callback = any(term.rows.is_callback for term in terms)
        self.nbytes = sum(term.rows.nbytes for term in terms)


def require_not_negative(weights: Floats, place: str, first_row: int = 0) -> None:
    for row in np.flatnonzero(weights < 0)[:1]:
        raise InputError(
            f"{place}, row {first_row + row}, is {weights[row]:g}; with a negative weight the sum "
            "would not be convex"
        )


def _weights(given: Any, count: int) -> float | Floats | Columns:
    if isinstance(given, Columns):
        return _one_column(given, count, "weights").as_numbers()
    is_one = as_floats(given, "Sum: weights").ndim == 0
    weights = as_vector(given, 1 if is_one else count, "Sum: weights")
    require_not_negative(weights, "Sum: weights")
    return float(weights[0]) if is_one else weights


def _one_column(given: Columns, count: int, name: str) -> Columns:
    if len(given) != count or len(given.names) > 1:
        raise InputError(f"Sum: {name} has shape {given.shape}; it must have shape ({count},)")
    return given


def _numbered(given: Any, count: int) -> tuple[list[Any], Ints | LabelColumn]:
    """The labels in sorted order, and each sample's place among them."""
    if isinstance(given, Columns):
        return _numbered_column(_one_column(given, count, "groups"))
    if (groups := np.asarray(given)).shape not in ((count,), (count, 1)):
        raise InputError(f"Sum: groups has shape {groups.shape}; it must have shape ({count},)")
    try:
        is_missing = (groups := groups.ravel()) != groups
        is_missing |= groups.dtype == object and np.equal(groups, None)  # type: ignore[call-overload]
        for row in np.flatnonzero(is_missing)[:1]:
            raise InputError(f"Sum: groups, row {row}, has no label")
        labels, numbers = np.unique(groups, return_inverse=True)
    except TypeError:
        raise InputError("Sum: groups must be all numbers or all text, with none missing") from None
    return labels.tolist(), numbers.astype(np.int64)


def _numbered_column(column: Columns) -> tuple[list[Any], LabelColumn]:
    """Where the file has no types, as CSV, labels that are all numbers count as numbers."""
    if not isinstance(name := column.names[0], str) or column.by_row or (column.factors != 1).any():
        raise InputError("Sum: groups must be a column as it is stored")
    found: set[Any] = set()
    for start in range(0, len(column), _LABELS_AT_ONCE):
        found.update(column.labels(start, min(start + _LABELS_AT_ONCE, len(column)))[0])
    meanings = {label: label for label in found}
    if column.dataset.files[0].layout.kinds.get(name, ANYTHING) == ANYTHING:
        for number in (float, int):
            with suppress(ValueError):
                meanings = {label: number(label) for label in found}
    places = {label: place for place, label in enumerate(sorted(set(meanings.values())))}
    return list(places), LabelColumn(column, {k: places[v] for k, v in meanings.items()})
