"""The mirror planes of a problem. Designs keep them, which also shrinks the search."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from raymd.core.arrays import Floats, Ints
from raymd.truss.framework.framework import Framework
from raymd.truss.statement.structure import Structure

_SAME_PLACE = 1e-6  # node spacings


class Images(NamedTuple):
    """Of one framework, with a row for each reflection; the first is the identity."""

    signs: Floats
    joints: Ints
    members: Ints

    def orbits(self) -> Ints:
        """By member, a number that it shares with its images."""
        return np.unique(self.members.min(axis=0), return_inverse=True)[1]


class Mirrors(NamedTuple):
    signs: Floats  # (reflections, axes)
    centre: Floats

    def reflected(self, points: Floats) -> Floats:
        """(reflections, points, axes)"""
        signs = self.signs[:, None]
        return np.where(signs > 0, points, 2 * self.centre - points)

    def images(self, frame: Framework) -> Images:
        """Only the identity, if the framework has lost the symmetry."""
        joints, members = np.arange(len(frame.points))[None], np.arange(frame.members)[None]
        alone = Images(self.signs[:1], joints, members)
        if len(self.signs) == 1 or not frame.members:
            return alone
        gaps, joints = KDTree(frame.points).query(self.reflected(frame.points))
        ends, own = joints[:, frame.ends], frame.ids
        ids = ends.min(axis=2) * len(frame.points) + ends.max(axis=2)
        members = np.searchsorted(own, ids).clip(max=frame.members - 1)
        is_kept = gaps.max() <= 10 * _SAME_PLACE and (own[members] == ids).all()
        return Images(self.signs, joints, members) if is_kept else alone


def mirrors_of(structure: Structure, tree: KDTree, signs_matter: bool) -> Mirrors:
    """Unless `signs_matter`, a load may be the negative of its image, as on a cantilever."""
    points = structure.points
    axes, centre = points.shape[1], (points.min(axis=0) + points.max(axis=0)) / 2
    choices = []
    for axis, sign in enumerate(1 - 2 * np.eye(axes)):
        gaps, images = tree.query(centre + (points - centre) * sign)
        is_mirror = (
            gaps.max() <= _SAME_PLACE < np.ptp(points[:, axis])
            and not structure.has_further_corners
            and not (structure.law.unit_weight and axis == axes - 1)
            and _supports_match(structure, axis, images)
            and _loads_match(structure, structure.applied[:, images] * sign, signs_matter)
        )
        choices.append((1.0, -1.0) if is_mirror else (1.0,))
    return Mirrors(np.array(list(product(*choices))), centre)


def _supports_match(structure: Structure, axis: int, images: Ints) -> bool:
    """A pin and a roller do, where no load pushes along the roller."""
    held = structure.freedom.projectors_at(np.arange(len(images)))
    sign = 1 - 2 * np.eye(held.shape[1])[axis]
    differences = np.abs(held - held[images] * np.outer(sign, sign))
    holding = np.unique(structure.points[held[:, axis, axis] < 1, axis])
    if len(holding) == 1 and not structure.applied[:, :, axis].any():
        differences[:, axis, axis] = 0.0
    return bool(differences.max() < 1e-9)


def _loads_match(structure: Structure, images: Floats, signs_matter: bool) -> bool:
    law, loads = structure.law, structure.applied
    may_flip = not (signs_matter or law.unit_weight) and law.tension == law.compression
    kinds = np.column_stack([law.self_weights[: len(loads)], structure.weights])
    loaded = loads.any(axis=(0, 2)) | images.any(axis=(0, 2))
    loads, images = loads[:, loaded], images[:, loaded]
    for image, kind in zip(images, kinds, strict=True):
        alike = loads[(kinds == kind).all(axis=1)]
        apart = min(
            np.abs(alike - s * image).max(axis=(1, 2)).min() for s in (1, -1)[: 1 + may_flip]
        )
        if apart > 1e-9 * np.abs(loads).max():
            return False
    return True
