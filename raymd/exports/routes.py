"""The paths of moving loads, found from the loads of their positions."""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from raymd.core.arrays import Floats, Ints
from raymd.exports.by_case import Vectors

_POSITION = re.compile(r"(.*?)((?:@[0-9]+)+)(.*)", re.DOTALL)
_SHOWN_POSITIONS, _TRACED_POSITIONS = 5, 200
_MOST_RUNS, _MOST_PLAIN = 24, 60


class Routes(NamedTuple):
    paths: list[Floats]  # of the centre of what moves
    shown: list[int]  # the cases whose loads a picture of all cases draws


def routes_of(names: dict[int, str], loads: Vectors, points: Floats) -> Routes:
    """`names` has the cases without damage."""
    runs: dict[tuple[str, str, int], list[int]] = defaultdict(list)
    plain = []
    for case, name in names.items():
        if not (match := _POSITION.fullmatch(name)):
            plain.append(case)
            continue
        # Of loads that move independently, each is followed while the others stand at their start.
        places = match[2].split("@")[1:]
        for load in range(len(places)):
            if all(place == "1" for place in places[:load] + places[load + 1 :]):
                runs[match[1], match[3], load].append(case)
    paths, shown = {}, _spread(plain, _MOST_PLAIN)
    if not runs:
        shown = _spread(list(names), _MOST_PLAIN)
    for run in list(runs.values())[:_MOST_RUNS]:
        shown += _spread(run, _SHOWN_POSITIONS)
        if len(path := _path(_spread(run, _TRACED_POSITIONS), loads, points)) > 1:
            paths[path.round(9).tobytes()] = path
    return Routes(list(paths.values()), sorted(set(shown)))


def _spread(cases: list[int], most: int) -> list[int]:
    places = np.linspace(0, len(cases) - 1, min(most, len(cases)))
    return [cases[round(place)] for place in places]


def _path(run: list[int], loads: Vectors, points: Floats) -> Floats:
    entries = [loads.of(case) for case in run]
    nodes: Ints = np.unique(np.concatenate([loads.nodes[own] for own in entries]))
    values = np.zeros((len(run), len(nodes), points.shape[1]))
    for row, own in zip(values, entries, strict=True):
        row[np.searchsorted(nodes, loads.nodes[own])] = loads.values[own]
    # What stands still is a node's median load; where most positions load it, its least.
    median = np.median(values, axis=0)
    least = values[np.linalg.norm(values, axis=2).argmin(axis=0), np.arange(len(nodes))]
    is_usual = (values == median).all(axis=2).sum(axis=0) > len(run) / 2
    moving = np.linalg.norm(values - np.where(is_usual[:, None], median, least), axis=2)
    totals = moving.sum(axis=1)
    is_on = totals > 1e-9 * totals.max()
    return moving[is_on] @ points[nodes] / totals[is_on, None]
