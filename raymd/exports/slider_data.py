"""The scenarios of a design, packed for the report's slider within a fixed size."""

import json
from itertools import islice, pairwise
from typing import Any

import numpy as np

from raymd.core.arrays import Array, Floats, Ints, in_space
from raymd.exports.envelope import needed_areas
from raymd.exports.html import in_base64
from raymd.exports.names import printable
from raymd.exports.scene import Scene
from raymd.exports.zones import pass_through

LOST = -128  # any other byte is the strength used, in percent, with tension positive
_BYTES = 7_000_000  # for the members' bytes and the names of all scenarios
_MOST_MEMBERS, _LEAST_MEMBERS, _MOST_SCENARIOS = 20_000, 2_000, 25_000
_ALL_LOADS, _MOST_LOADS = 100_000, 200
_MOST_MARKS = 3_000  # supports, and pieces of the outline


def kept(scene: Scene) -> tuple[Ints, Ints]:
    """The thickest members, thinnest first; and the scenarios that govern most, in their order."""
    room = _BYTES // min(len(scene.cases), _MOST_SCENARIOS)
    count = min(max(room, _LEAST_MEMBERS), _MOST_MEMBERS)
    members = np.argsort(scene.areas, kind="stable")[-count:]
    # A scenario that the members table names goes before one that only ties.
    is_named = np.bincount(scene.governing.cases, minlength=len(scene.cases)) > 0
    ranked = np.lexsort((-scene.governing.shares, ~is_named))[:_MOST_SCENARIOS]
    names = np.array([len(_json(scene.cases[case])) for case in ranked.tolist()])
    fits = np.cumsum(len(members) + names) <= 1.1 * _BYTES
    return members, np.sort(ranked[: max(fits.sum(), 1)])


def packed(scene: Scene, members: Ints, cases: Ints, style: dict[str, Any]) -> str:
    """JSON that can stand in a script element. Places count from `origin`, to suit float32."""
    origin = (scene.points.min(axis=0) + scene.points.max(axis=0)) / 2
    entries, counts, totals = _loads(scene, cases)
    used = np.concatenate([scene.ends[members].ravel(), scene.loads.nodes[entries]])
    nodes, numbers = np.unique(used, return_inverse=True)
    outline = list(islice((e for line in scene.outlines for e in pairwise(line)), _MOST_MARKS))
    supports = scene.supports()
    supports = supports[:: len(supports) // _MOST_MARKS + 1]

    def places(points: Any) -> str:
        return _bytes(in_space(np.reshape(points, (-1, len(origin))) - origin), "<f4")

    data = {
        "origin": origin.tolist(),
        "extent": in_space(np.ptp(scene.points, axis=0)).tolist(),
        "names": [printable(scene.cases[case]) for case in cases.tolist()],
        "shares": _bytes(scene.governing.shares[cases], "<f4"),
        "zones": places(scene.zones[cases]),
        "points": places(scene.points[nodes]),
        "ends": _bytes(numbers[: 2 * len(members)], "<u4"),
        "areas": _bytes(scene.areas[members], "<f4"),
        "uses": _bytes(_uses(scene, members, cases), "i1"),
        "loadStarts": _bytes(np.cumsum([0, *counts]), "<u4"),
        "loadCounts": _bytes(totals, "<u4"),
        "loadNodes": _bytes(numbers[2 * len(members) :], "<u4"),
        "loads": _bytes(in_space(scene.loads.values[entries]), "<f4"),
        "resultants": _bytes(_resultants(scene)[cases], "<f4"),
        "outline": places(outline),
        "pins": places([point for point, held in supports if held is None]),
        "rollers": places([point for point, held in supports if held is not None]),
    }
    return _json(data | style)


def _uses(scene: Scene, members: Ints, cases: Ints) -> Array:
    areas, lines = scene.areas[members], scene.points[scene.ends[members]]
    strengths = np.where(areas > 0, areas, np.inf)
    if scene.limits is None:  # a stiffest design has no strength; its largest stress stands in
        strengths *= (np.abs(scene.extremes).max(axis=0)[members] / strengths).max() or 1.0
    margin, blocks = 1e-9 * np.ptp(scene.points, axis=0).max(), []
    for own, forces in scene.forces.blocks(cases, members):
        percent = np.copysign(100 * needed_areas(forces, scene.limits) / strengths, forces)
        uses = percent.round().clip(-127, 127).astype(np.int8)
        case, bar = np.nonzero((forces == 0) & scene.is_damaged[own, None])
        is_lost = pass_through(lines[bar], scene.zones[own[case]], margin)
        uses[case[is_lost], bar[is_lost]] = LOST
        blocks.append(uses)
    return np.concatenate(blocks)


def _loads(scene: Scene, cases: Ints) -> tuple[Ints, Ints, Ints]:
    """The entries of each scenario's largest loads; how many those are, and of how many."""
    loads, most = scene.loads, min(_ALL_LOADS // len(cases), _MOST_LOADS)
    order = np.lexsort((-loads.sizes, loads.cases))
    ranks = np.arange(len(order)) - np.searchsorted(loads.cases, loads.cases)
    totals = np.bincount(loads.cases, minlength=len(scene.cases))[cases]
    return order[(ranks < most) & np.isin(loads.cases, cases)], totals.clip(max=most), totals


def _resultants(scene: Scene) -> Floats:
    sums = np.zeros((len(scene.cases), len(scene.axes)))
    np.add.at(sums, scene.loads.cases, scene.loads.values)
    return in_space(sums)


def _bytes(values: Array, kind: str) -> str:
    return in_base64(np.asarray(values, kind).tobytes())


def _json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":")).replace("<", "\\u003c")
