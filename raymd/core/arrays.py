"""Array types, and the checks that turn a caller's data into them without changing it."""

import math
from typing import Any, TypeAlias, TypeVar

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from raymd.errors import InputError

# numpy's stubs lose the dtype in most arithmetic, so these two only tell the reader.
Floats: TypeAlias = NDArray[Any]  # float64
Ints: TypeAlias = NDArray[Any]  # int64
Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Any  # a two-dimensional array, or a scipy CSR array

Record = TypeVar("Record", bound=tuple[Any, ...])

_CACHE_LINE = 64  # bytes


def frozen(array: Array) -> Array:
    """A read-only view. Ray delivers arrays read-only, and to numba that is another type."""
    view = np.ascontiguousarray(array).view()
    view.setflags(write=False)
    return view


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> Array:
    """It begins with a cache line, so that no SIMD register's worth of it lies in two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + _CACHE_LINE, np.uint8)
    first = -memory.__array_interface__["data"][0] % _CACHE_LINE
    return memory[first : first + size].view(dtype).reshape(shape)


def frozen_fields(record: Record) -> Record:
    """The same named tuple with every array read-only."""
    return type(record)(*(frozen(f) if isinstance(f, np.ndarray) else f for f in record))


def as_floats(value: Any, place: str) -> Floats:
    try:
        array = np.asarray(value.toarray() if sp.issparse(value) else value)
        if array.dtype.kind not in "biufO":
            raise TypeError
        return np.asarray(array, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{place} must be a rectangular array of real numbers") from None


def require_finite(array: Floats, place: str, first_row: int = 0) -> None:
    with np.errstate(all="ignore"):
        if np.isfinite(array.sum()):  # one pass, with no second array and no threads of BLAS
            return
    finite = np.isfinite(array)
    if not finite.all():
        index = np.unravel_index(np.argmin(finite), array.shape)
        raise not_finite(place, first_row + int(index[0]) if index else 0, array[index])


def not_finite(place: str, row: int, value: Any) -> InputError:
    word = "NaN" if np.isnan(value) else "infinity"
    return InputError(f"{place}, row {row}, holds {word}; every entry must be finite")


def as_matrix(value: Any, place: str) -> Matrix:
    """A finite matrix; a vector counts as one row."""
    if sp.issparse(value):
        if value.dtype.kind == "c":
            raise InputError(f"{place} must hold real numbers")
        matrix = sp.csr_array(value.reshape(1, -1) if value.ndim == 1 else value, copy=True)
        matrix = matrix.astype(np.float64, copy=False)
        matrix.sum_duplicates()
        require_finite_matrix(matrix, place)
        return matrix
    array = np.atleast_2d(as_floats(value, place))
    if array.ndim != 2:
        raise InputError(f"{place} has shape {array.shape}; it must be a matrix")
    require_finite(array, place)
    return frozen(array)


def require_finite_matrix(matrix: Matrix, place: str, first_row: int = 0) -> None:
    if not sp.issparse(matrix):
        require_finite(matrix, place, first_row)
    elif (bad := np.flatnonzero(~np.isfinite(matrix.data))).size:
        row = int(np.searchsorted(matrix.indptr, bad[0], side="right")) - 1
        raise not_finite(place, first_row + row, matrix.data[bad[0]])


def as_vector(value: Any, size: int, place: str, *, finite: bool = True) -> Floats:
    """One number a row, as a copy; a scalar serves all rows."""
    array = as_floats(value, place)
    if array.ndim == 0:
        array = np.full(size, array)
    if array.shape not in ((size,), (size, 1)):
        raise InputError(f"{place} has shape {array.shape}; it must have shape ({size},)")
    array = array.reshape(size).copy()
    require_finite(array if finite else np.where(np.isinf(array), 0.0, array), place)
    return array


def row_norms(matrix: Matrix, order: float = 2) -> Floats:
    if sp.issparse(matrix):
        if order == np.inf:
            return abs(matrix).max(axis=1).toarray().ravel()
        return np.asarray(abs(matrix).power(order).sum(axis=1)).ravel() ** (1 / order)
    if order == 2:
        return np.sqrt(np.einsum("ij,ij->i", matrix, matrix))
    return np.linalg.norm(matrix, ord=order, axis=1)


def row_range(matrix: Matrix, start: int, stop: int) -> Matrix:
    """Rows start to stop, sharing memory with the matrix."""
    if not sp.issparse(matrix):
        return matrix[start:stop]
    low, high = matrix.indptr[start], matrix.indptr[stop]
    parts = (matrix.data[low:high], matrix.indices[low:high], matrix.indptr[start : stop + 1] - low)
    return sp.csr_array(parts, shape=(stop - start, matrix.shape[1]))


def starts_of(counts: Any) -> Ints:
    """Where each of consecutive ranges of these lengths starts, and where the last one ends."""
    starts = np.zeros(len(counts) + 1, dtype=np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts


def places_of(chosen: Ints, size: int) -> Ints:
    """For each number below `size`, its place among the chosen, or -1."""
    places = np.full(size, -1)
    places[chosen] = np.arange(len(chosen))
    return places


def gather_ranges(starts: Ints, chosen: Ints) -> tuple[Ints, Ints]:
    """Lay the chosen ranges end to end: their new starts, and the old position of each entry."""
    counts = starts[chosen + 1] - starts[chosen]
    new_starts = starts_of(counts)
    return new_starts, np.repeat(starts[chosen] - new_starts[:-1], counts) + np.arange(
        new_starts[-1]
    )


def largest(ids: Ints, values: Floats, count: int) -> Ints:
    """Positions of the `count` largest values, best first; ties go to the lowest id."""
    near = np.arange(len(values))
    if len(values) > 4 * count:
        near = np.flatnonzero(values >= np.partition(values, -count)[-count])
    return near[np.lexsort((ids[near], -values[near]))[:count]]


def golden_shares(numbers: Ints) -> Floats:
    """Between 0 and 1, so that a sample which they place falls in with no period of the data."""
    return numbers * 0.618034 % 1


def sorted_union(*groups: Ints) -> Ints:
    """np.union1d, but fast on groups that are already sorted."""
    merged = np.sort(np.concatenate(groups), kind="stable")
    return merged[np.concatenate(([True], merged[1:] != merged[:-1]))] if len(merged) else merged


def spread(values: Array, ids: Ints, onto: Ints) -> Array:
    """Values held for `ids` (last axis), placed on the sorted superset `onto`; zero elsewhere."""
    placed = np.zeros((*values.shape[:-1], len(onto)), dtype=values.dtype)
    placed[..., np.searchsorted(onto, ids)] = values
    return placed


def in_space(vectors: Floats) -> Floats:
    """The same vectors with three axes."""
    padded = np.zeros((*vectors.shape[:-1], 3), vectors.dtype)
    padded[..., : vectors.shape[-1]] = vectors
    return padded


def medians(groups: Ints, values: Floats, floors: Floats) -> Floats:
    """By group, the lower median of its finite values above its floor; NaN if it has none."""
    kept = (values > floors[groups]) & (values < np.inf)
    groups, values = groups[kept], values[kept]
    counts = np.bincount(groups, minlength=len(floors))
    ordered = np.append(values[np.lexsort((values, groups))], np.nan)
    return ordered[np.where(counts > 0, np.cumsum(counts) - counts + (counts - 1) // 2, -1)]
