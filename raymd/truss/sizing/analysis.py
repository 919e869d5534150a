"""Linear elastic analysis, linear buckling, and the utilisations. Matrices are dense."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg

from raymd.core.arrays import Array, Floats
from raymd.truss.framework.framework import Framework
from raymd.truss.framework.site import Site
from raymd.truss.sizing.rules import Rules

STABLE = 1e-10  # the least stiffness of the truss, were each member's stiffness 1
_MODES, _NEAR_BUCKLING = 4, 0.4


class Mode(NamedTuple):
    case: int
    utilisation: float  # the inverse of the factor on the loads at which it buckles
    shape: Floats


class Kinematics:
    """How the free motions of the joints that have members change those members."""

    def __init__(self, site: Site, frame: Framework, also: Array | bool = False) -> None:
        directions, is_free = site.motions(frame.homes)
        is_free &= ((frame.at_joints(np.ones(frame.members)) > 0) | also)[:, None]
        self.joints, own = np.nonzero(is_free)
        self.motions = np.zeros((frame.points.shape[1], len(frame.points), len(own)))
        self.motions[:, self.joints, np.arange(len(own))] = directions[self.joints, own].T
        starts, ends = self.motions[:, frame.ends[:, 0]], self.motions[:, frame.ends[:, 1]]
        self.differences = ends - starts  # (axes, members, motions)
        self.lifts = (starts[-1] + ends[-1]) / 2
        self.loads = np.einsum("kja,ajn->kn", site.loads(frame.homes), self.motions, optimize=True)

    def stretch(self, directions: Floats) -> Floats:
        return (directions.T[:, :, None] * self.differences).sum(axis=0)

    def softest(self, frame: Framework) -> tuple[float, int]:
        """The least stiffness, and the joint that moves most against it."""
        stretch = self.stretch(frame.geometry()[0])
        if not stretch.shape[1]:
            return 1.0, 0
        values, vectors = scipy.linalg.eigh(stretch.T @ stretch, subset_by_index=(0, 0))
        return float(values[0]), int(self.joints[np.abs(vectors).argmax()])


class Analysis:
    """Raises LinAlgError for a mechanism."""

    def __init__(
        self, site: Site, rules: Rules, frame: Framework, inertias: Floats, kinematics: Kinematics
    ) -> None:
        self.rules, self.inertias, self.kinematics = rules, inertias, kinematics
        law, areas = site.structure.law, frame.areas
        self.directions, self.lengths = frame.geometry()
        self.stretch = kinematics.stretch(self.directions)
        self.stiffness = rules.young * areas / self.lengths
        self.matrix = self.stretch.T @ (self.stiffness[:, None] * self.stretch)
        self.factor = scipy.linalg.cho_factor(self.matrix, check_finite=False)
        self.weights = law.unit_weight * np.outer(
            law.self_weights[: len(kinematics.loads)], areas * self.lengths
        )
        loads = kinematics.loads - self.weights @ kinematics.lifts
        self.motions, forces = 0 * loads, 0 * self.weights
        for _ in range(2):  # the second removes the rounding
            change = self.solve((loads - forces @ self.stretch).T).T
            self.motions += change
            forces = forces + self.stiffness * (change @ self.stretch.T)
        self.frame = frame._replace(forces=forces)
        self.strut_strengths = rules.strut_strengths(areas, inertias, self.lengths)
        self.strengths = np.where(forces > 0, rules.tension * areas, -self.strut_strengths)
        self.utilisations = forces / self.strengths  # by case and member
        self.displacements = (kinematics.motions @ self.motions.T).T  # by case, joint and axis
        self.deflections = rules.deflections(site.structure)
        self.sags = np.abs(self.displacements) / self.deflections[:, None, None]

    def solve(self, loads: Floats) -> Floats:
        return scipy.linalg.cho_solve(self.factor, loads, check_finite=False)

    @cached_property
    def modes(self) -> list[Mode]:
        """Those that are anywhere near buckling."""
        return self.modes_above(_NEAR_BUCKLING)

    def modes_above(self, utilisation: float) -> list[Mode]:
        found, size = [], len(self.matrix)
        for case, force_density in enumerate(self.frame.forces / self.lengths if size else ()):
            geometric = sum(d.T @ (force_density[:, None] * d) for d in self.kinematics.differences)
            geometric -= self.stretch.T @ (force_density[:, None] * self.stretch)
            if scipy.linalg.lapack.dpotrf(utilisation * self.matrix + geometric)[1] == 0:
                continue
            values, shapes = scipy.linalg.eigh(
                -geometric, self.matrix, subset_by_index=(max(size - _MODES, 0), size - 1)
            )
            modes = (Mode(case, float(v), shape) for v, shape in zip(values, shapes.T, strict=True))
            found += [mode for mode in modes if mode.utilisation > utilisation]
        return found

    def worst_by_case(self) -> Floats:
        worst = np.maximum(self.utilisations.max(axis=1), self.sags.max(axis=(1, 2)))
        for mode in self.modes:
            worst[mode.case] = max(worst[mode.case], mode.utilisation)
        return worst

    @cached_property
    def worst(self) -> float:
        return float(self.worst_by_case().max())

    @property
    def volume(self) -> float:
        return float(self.frame.areas @ self.lengths)

    @property
    def units(self) -> float:
        """Of effort."""
        return 4e-4 + len(self.motions) * (1e-4 + 4e-10 * self.stretch.size * len(self.matrix))
