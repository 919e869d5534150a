"""Joints and members, in the solver's units."""

from typing import NamedTuple

import numpy as np

from raymd.core.arrays import Array, Floats, Ints

FREE = -1


class Framework(NamedTuple):
    points: Floats
    homes: Ints  # by joint, the node whose loads and supports it has, or FREE
    ends: Ints  # (members, 2), the lower joint first; sorted
    areas: Floats
    forces: Floats  # (cases, members)

    @property
    def members(self) -> int:
        return len(self.ends)

    @property
    def ids(self) -> Ints:
        return self.ends[:, 0] * len(self.points) + self.ends[:, 1]

    def geometry(self) -> tuple[Floats, Floats]:
        """Directions and lengths."""
        vectors = self.points[self.ends[:, 1]] - self.points[self.ends[:, 0]]
        lengths = np.maximum(np.sqrt((vectors**2).sum(axis=1)), 1e-12)
        return vectors / lengths[:, None], lengths

    def lengths(self) -> Floats:
        return self.geometry()[1]

    def at_joints(self, by_member: Floats) -> Floats:
        return np.bincount(self.ends.ravel(), by_member.repeat(2), len(self.points))

    def is_like(self, other: "Framework", kinds: Ints) -> bool:
        """In its members, and the `kinds` of its joints' homes."""
        return np.array_equal(self.ends, other.ends) and np.array_equal(
            kinds[self.homes], kinds[other.homes]
        )

    def is_new_since(self, earlier: "Framework") -> Array:
        """By member: whether `earlier` has none between the same two places."""

        def places(own: Framework) -> list[frozenset[bytes]]:
            return [frozenset(point.tobytes() for point in pair) for pair in own.points[own.ends]]

        known = set(places(earlier))
        return np.array([pair not in known for pair in places(self)], bool)

    def select(self, chosen: Array) -> "Framework":
        return self._replace(
            ends=self.ends[chosen], areas=self.areas[chosen], forces=self.forces[:, chosen]
        )

    def with_joints(self, points: Floats, homes: Ints | None = None) -> "Framework":
        homes = np.full(len(points), FREE) if homes is None else homes
        return self._replace(
            points=np.vstack([self.points, points]), homes=np.append(self.homes, homes)
        )

    def with_members(self, ends: Ints, like: Ints | None = None) -> "Framework":
        """Idle ones, or copies of the members `like`. `in_order` must follow."""
        areas = np.zeros(len(ends)) if like is None else self.areas[like]
        forces = np.zeros((len(self.forces), len(ends))) if like is None else self.forces[:, like]
        return self._replace(
            ends=np.vstack([self.ends, ends]),
            areas=np.append(self.areas, areas),
            forces=np.hstack([self.forces, forces]),
        )

    def in_order(self) -> "Framework":
        """Members between the same joints become one."""
        own = self._replace(ends=np.sort(self.ends, axis=1))
        own = own.select(own.ends[:, 0] != own.ends[:, 1])
        ids, places = np.unique(own.ids, return_inverse=True)
        sums = np.array([np.bincount(places, row, len(ids)) for row in (own.areas, *own.forces)])
        ends = np.column_stack(np.divmod(ids, len(self.points)))
        return self._replace(ends=ends, areas=sums[0].astype(float), forces=sums[1:].astype(float))

    def without_bare_joints(self, kept: Array) -> "Framework":
        """But for those `kept`."""
        used = kept.copy()
        used[self.ends] = True
        numbers = np.cumsum(used) - 1
        return self._replace(
            points=self.points[used], homes=self.homes[used], ends=numbers[self.ends]
        )
