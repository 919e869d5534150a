"""A stored design under the problem's loads and supports, and its analysis."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from raymd.checker.audit import Array
from raymd.checker.statement import TrussStatement

BALANCED = 1e-8  # of a case's largest load

_SHIFT = 1e-13  # on the diagonal, so that a mechanism has factors too
_SLACK, _STIFF = 1e-20, 1e-11  # least stiffness, were each member's 1; between them, rounding rules


class StoredDesign:
    """`nodes` has each joint's node of the problem, or -1."""

    def __init__(
        self,
        truss: TrussStatement,
        points: Array,
        nodes: Array,
        projectors: Array,
        ends: Array,
        areas: Array,
    ) -> None:
        self.truss, self.points, self.nodes, self.projectors = truss, points, nodes, projectors
        self.ends, self.areas = ends, areas
        steps = points[ends[:, 1]] - points[ends[:, 0]]
        self.lengths = np.linalg.norm(steps, axis=1) * truss.spacing
        self.directions = steps * truss.spacing / self.lengths[:, None]
        members, axes = self.directions.shape
        signs = np.tile([-1.0, 1.0], members), ends.ravel(), np.arange(members + 1) * 2
        self.incidence = sp.csr_array(signs, shape=(members, len(points)))
        along = self.directions.ravel(), np.arange(steps.size), np.arange(members + 1) * axes
        self.differences = sp.kron(self.incidence, sp.eye_array(axes), format="csr")
        # From the joints' motions to the members' elongations; transposed, from forces to loads.
        self.stretch = sp.csr_array(along, shape=(members, steps.size)) @ self.differences

    def with_members(self, chosen: Array) -> "StoredDesign":
        joints = self.points, self.nodes, self.projectors
        return StoredDesign(self.truss, *joints, self.ends[chosen], self.areas[chosen])

    @cached_property
    def basis(self) -> sp.csr_array:
        """A column for each motion that the supports leave to the joints that have members."""
        used, axes = np.unique(self.ends), self.points.shape[1]
        values, vectors = np.linalg.eigh(self.projectors[used])
        joints, which = np.nonzero(values > 0.5)
        rows = used[joints, None] * axes + np.arange(axes)
        entries = vectors[joints, :, which].ravel(), rows.ravel(), np.arange(len(joints) + 1) * axes
        return sp.csc_array(entries, shape=(self.points.size, len(joints))).tocsr()

    def applied(self, cases: list[str]) -> Array:
        loads = self.truss.loads.of(cases).toarray().reshape(len(cases), *self.truss.points.shape)
        return loads[:, self.nodes] * (self.nodes >= 0)[:, None]

    def lost(self, cases: list[str]) -> Array:
        """By case and member."""
        lost, lines = np.zeros((len(cases), len(self.ends)), bool), self.points[self.ends].T
        for row, name in enumerate(cases):
            if zone := self.truss.loads.cases[name].zone:
                lost[row] = zone.loses(lines[:, 0], lines[:, 1])
        return lost

    def loads(self, cases: list[str]) -> Array:
        """With the weight of the members that are left; by case, joint and axis."""
        loads, halves = self.applied(cases), self.truss.unit_weight * self.areas * self.lengths / 2
        if self.truss.unit_weight:
            weights = np.outer(self.truss.loads.self_weights_of(cases), halves) * ~self.lost(cases)
            loads[:, :, -1] -= weights @ abs(self.incidence)
        return loads

    def free(self, vectors: Array) -> Array:
        return np.einsum("nij,knj->kni", self.projectors, vectors)

    def unbalanced(self, cases: list[str], forces: Array) -> Array:
        """At the supports, this is the reaction."""
        return (forces @ self.stretch).reshape(len(cases), *self.points.shape) - self.loads(cases)

    def imbalance(self, cases: list[str], forces: Array, least_load: float = 0.0) -> float:
        """Infinite if a member that is lost has any force."""
        scales = np.abs(self.free(self.applied(cases))).max(axis=(1, 2))
        scales += (1e-3 + self.truss.blur / BALANCED) * np.abs(forces).max(axis=1, initial=0.0)
        rest = np.abs(self.free(self.unbalanced(cases, forces))).max(axis=(1, 2))
        rest[(self.lost(cases) & (forces != 0)).any(axis=1)] = np.inf
        return float((rest / np.maximum(scales, max(least_load, 1e-300))).max())

    def elastic_response(self, cases: list[str]) -> tuple[Array, Array]:
        """Displacements and forces. Those of a mechanism may not be in equilibrium."""
        stretch, stiffness, factors = self._elastic
        loads = self.loads(cases).reshape(len(cases), -1) @ self.basis
        moved, forces, before = 0 * loads, np.zeros((len(cases), len(stiffness))), np.inf
        while (rest := loads - forces @ stretch).size and 0 < np.abs(rest).max() < 0.9 * before:
            change, before = factors.solve(rest.T).T, np.abs(rest).max()
            moved, forces = moved + change, forces + stiffness * (change @ stretch.T)
        return (moved @ self.basis.T).reshape(len(cases), *self.points.shape), forces

    @cached_property
    def _elastic(self) -> tuple[sp.csr_array, Array, sp.linalg.SuperLU]:
        stretch, stiffness = self.stretch @ self.basis, self.truss.young * self.areas / self.lengths
        return stretch, stiffness, _factors(stretch, stiffness)

    def is_mechanism(self) -> bool | None:
        """Whether the joints can move with no member changing its length; None if in doubt."""
        stretch = self.stretch @ self.basis
        members, motions = stretch.shape
        if not 0 < motions <= members:
            return motions > 0
        factors = _factors(stretch, np.ones(members))
        motion = np.random.default_rng(0).normal(size=motions)
        for _ in range(6):  # inverse iteration
            motion = factors.solve(motion / np.linalg.norm(motion))
        least = np.sum((stretch @ motion) ** 2) / (motion @ motion)
        return None if _SLACK < least < _STIFF else bool(least <= _SLACK)


def _factors(stretch: sp.csr_array, stiffness: Array) -> sp.linalg.SuperLU:
    matrix = stretch.T @ sp.diags_array(stiffness) @ stretch
    diagonal = np.maximum(matrix.diagonal(), stiffness.min())
    shifted = sp.csc_array(matrix + sp.diags_array(_SHIFT * diagonal))
    return splu(shifted, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
