"""How the supports let the nodes move."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Array, Floats, Ints, Matrix


class Freedom(NamedTuple):
    mask: Floats  # (nodes, axes): 0 where an axis is held
    sliders: Ints  # the nodes that are held along other directions too, in order
    projectors: Floats  # (sliders, axes, axes): onto the motions that each has left

    @staticmethod
    def of(mask: Floats, projectors: dict[int, Floats]) -> "Freedom":
        nodes, axes = sorted(projectors), mask.shape[1]
        stacked = np.array([projectors[node] for node in nodes]).reshape(-1, axes, axes)
        return Freedom(mask, np.array(nodes, np.int64), stacked)

    def allowed(self, vectors: Floats) -> Floats:
        """The part of motions or loads (..., nodes, axes) that no support takes."""
        part = vectors * self.mask
        if len(self.sliders):
            own = part[..., self.sliders, :]
            part[..., self.sliders, :] = np.einsum("nij,...nj->...ni", self.projectors, own)
        return part

    def allowed_at(self, nodes: Ints, vectors: Floats) -> Floats:
        """The same for a vector at each of these nodes."""
        part, sliding = vectors * self.mask[nodes], np.isin(nodes, self.sliders)
        own = self.projectors[np.searchsorted(self.sliders, nodes[sliding])]
        part[sliding] = np.einsum("nij,nj->ni", own, part[sliding])
        return part

    def projectors_at(self, nodes: Ints) -> Floats:
        """Onto the motions that each of these nodes has."""
        axes = self.mask.shape[1]
        units = np.tile(np.eye(axes), (len(nodes), 1))
        return self.allowed_at(nodes.repeat(axes), units).reshape(-1, axes, axes)

    def projector(self) -> Matrix:
        """`allowed` as a matrix, with a row for each node and axis."""
        nodes = np.arange(len(self.mask))
        blocks = sp.bsr_array((self.projectors_at(nodes), nodes, np.append(nodes, len(nodes))))
        matrix = sp.csr_array(blocks)
        matrix.eliminate_zeros()
        return matrix

    def without_sliders(self) -> Floats:
        mask = self.mask.copy()
        mask[self.sliders] = 0.0
        return mask

    def basis(self, used: Array) -> Matrix:
        """Orthonormal rows, one for each motion of the nodes that are `used`."""
        axes = self.mask.shape[1]
        plain = np.flatnonzero(self.without_sliders() * used[:, None])
        nodes = self.sliders[used[self.sliders]]
        values, vectors = np.linalg.eigh(self.projectors[used[self.sliders]])
        own, column = np.nonzero(values > 0.5)
        columns = np.append(plain, nodes[own, None] * axes + np.arange(axes))
        entries = np.append(np.ones(len(plain)), vectors[own, :, column])
        starts = np.append(np.arange(len(plain)), len(plain) + axes * np.arange(len(own) + 1))
        return sp.csr_array((entries, columns, starts), shape=(len(starts) - 1, self.mask.size))
