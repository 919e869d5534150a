"""What a family of rows must offer, as a whole and block by block."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

from raymd.core.arrays import Floats, Ints
from raymd.families.packed import PackedRows
from raymd.geometry.base import Geometry


class Growth(NamedTuple):
    """No row rises by more than min(slope |d|_2, slope_l1 |d|_inf) + curvature |d|_2^2 / 2."""

    slope: float = 0.0
    slope_l1: float = 0.0
    curvature: float = 0.0


class Ranking(NamedTuple):
    """The largest rows of a block at one point, and a way to have some of them packed."""

    rows: Ints
    values: Floats
    growth: Growth
    take: Callable[[Ints], PackedRows]


class Constants(NamedTuple):
    """The paper's constants for some rows over a ball; infinity or NaN where unknown."""

    lipschitz: float  # bounds the dual norm of every subgradient
    smoothness: float  # L
    convexity: float  # mu


class Rows(ABC):
    """One block of a family, in memory on the shard that owns it."""

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def ranking(self, x: Floats, count: int) -> Ranking: ...

    @abstractmethod
    def constants(self, geometry: Geometry, center: Floats, radius: float) -> Constants:
        """Valid within the Euclidean distance `radius`, maybe infinite, of `center`."""

    def shareable_bytes(self) -> int:
        """About the size of the data; 0 where other threads must not work beside this block."""
        return 0

    def matrices(self, x: Floats) -> Any:
        """As `MatrixRows`; of rows that only have tangents, those at x."""
        raise NotImplementedError

    def unread_bytes(self) -> int:
        """Of data that is still on disk."""
        return 0

    def allow_keeping(self, is_allowed: bool) -> None:  # noqa: B027
        """Whether that data may stay in memory once it is read."""

    def read_what_is_kept(self) -> None:  # noqa: B027
        """Now, and not when it is first needed."""

    def digest(self) -> str:
        """A hash of the data, where the rows hold any."""
        return ""


class Part(NamedTuple):
    """A block before it is loaded: its first row in the family, and how to get it."""

    first: int
    load: Callable[[], Rows]
    identity: Callable[[], str] | None = None  # the same for the same rows, in any problem


class Family(ABC):
    """Many rows of one kind. `size` is the range of their ids."""

    size: int
    dimension: int | None
    is_callback = False
    nbytes = 0  # of its data

    @abstractmethod
    def parts(self) -> Sequence[Part]:
        """The blocks. The cut depends on the data alone, never on the number of workers."""

    def leaves(self) -> Iterator["Family"]:
        """The families that hold its data."""
        yield self

    def datasets(self) -> Iterator[Any]:
        """The user's files that it reads."""
        yield from ()

    @property
    def is_in_memory(self) -> bool:
        return True


def loaded(rows: Rows) -> Rows:
    """The loader of a block that is in memory already."""
    return rows


def even_parts(size: int, count: int, between: Callable[[int, int], Rows]) -> list[Part]:
    """So many blocks, in memory already, of rows that `between` cuts from a start to a stop."""
    cuts = [size * block // max(count, 1) for block in range(count + 1)]
    blocks = {start: between(start, stop) for start, stop in pairwise(cuts)}
    return [Part(start, partial(loaded, rows), rows.digest) for start, rows in blocks.items()]
