"""Nodes grouped into compact tiles, so that a scan runs in SIMD and can skip whole tiles."""

from typing import NamedTuple

import numpy as np

from raymd.core.arrays import Floats, Ints, in_space
from raymd.truss.ground.bars import MaterialModel

TILE = 32


class Tiles(NamedTuple):
    """Everything has three axes here. The last tile is padded with its last node."""

    nodes: Ints  # (tiles, TILE)
    node_count: int
    points: Floats  # (tiles, 3, TILE)
    center: Floats  # (3, tiles)
    radius: Floats
    fit: Floats  # (tiles, TILE, 3): the least-squares map from values to their gradient


class Field(NamedTuple):
    """Displacements by tile. In a tile they are within `misfit` of mean + gradient (p - center)."""

    values: Floats  # (tiles, cases, 3, TILE)
    mean: Floats  # (cases, 3, tiles)
    gradient: Floats  # (cases, 3, 3, tiles)
    strain: Floats  # (cases, tiles): bounds the norm of the gradient's symmetric part
    misfit: Floats  # (cases, tiles)
    lift: Floats  # (tiles, TILE): the upward displacement, summed over the cases
    most_lift: Floats
    solid: bool  # whether the third axis is in use


def tiled(points: Floats) -> Tiles:
    order = np.concatenate(_split(np.arange(len(points)), points))
    nodes = np.pad(order, (0, -len(order) % TILE), mode="edge").reshape(-1, TILE)
    places = np.ascontiguousarray(in_space(points)[nodes].transpose(0, 2, 1))
    center = places.mean(axis=2)
    offsets = places - center[:, :, None]
    radius = np.sqrt((offsets**2).sum(axis=1).max(axis=1))
    fit = np.linalg.pinv(offsets, rcond=1e-6)
    return Tiles(nodes, len(points), places, center.T.copy(), radius, np.ascontiguousarray(fit))


def field_of(tiles: Tiles, displacements: Floats, law: MaterialModel) -> Field:
    values = np.ascontiguousarray(in_space(displacements)[:, tiles.nodes].transpose(1, 0, 3, 2))
    mean = values.mean(axis=3)
    varying = values - mean[..., None]
    gradient = varying @ tiles.fit[:, None]
    misfit = varying - gradient @ (tiles.points - tiles.center.T[:, :, None])[:, None]
    symmetric = (gradient + gradient.swapaxes(2, 3)) / 2
    lift = law.lift(displacements)[tiles.nodes]
    return Field(
        values,
        np.ascontiguousarray(np.moveaxis(mean, 0, -1)),
        np.ascontiguousarray(np.moveaxis(gradient, 0, -1)),
        np.sqrt((symmetric**2).sum(axis=(2, 3))).T.copy(),
        np.sqrt((misfit**2).sum(axis=2).max(axis=2)).T.copy(),
        lift,
        lift.max(axis=1),
        displacements.shape[2] == 3,
    )


def _split(nodes: Ints, points: Floats) -> list[Ints]:
    """Halve along the widest axis; only the very last group may be short of a tile."""
    if len(nodes) <= TILE:
        return [nodes]
    own = points[nodes]
    widest = int(np.argmax(np.ptp(own, axis=0)))
    nodes = nodes[np.argsort(own[:, widest], kind="stable")]
    half = -(-len(nodes) // TILE) // 2 * TILE
    return _split(nodes[:half], points) + _split(nodes[half:], points)
