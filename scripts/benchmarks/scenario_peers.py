"""Other solvers on moving loads and damage, with member and case adding, and their judge.

A peer starts from neighbouring bars and a few cases. After each solve it takes in the most violated
bars at each node, and the cases that lack the most. The judge shares no code with raymd.
"""

import time
from collections.abc import Iterator
from itertools import product
from statistics import median
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from benchmarks import problems
from benchmarks.peers import LP_SOLVERS, TrussLp
from raymd.core.arrays import Floats, Ints

_FIRST_CASES = 4


class ScenarioTruss:
    """A plane unit grid with all its candidate bars written out."""

    def __init__(self, document: dict[str, Any]) -> None:
        shape, [load] = np.add(document["domain"]["divisions"], 1), document["load"]
        self.points = points = np.indices(shape).reshape(2, -1).T
        free = np.ones(points.shape, bool)
        for support in document["support"]:
            low, high = support.get("box") or [support["at"]] * 2
            held = ((points >= low) & (points <= high)).all(axis=1)
            free[np.ix_(held, ["xy".index(axis) for axis in support.get("fix", "xy")])] = False
        ends = np.transpose(np.triu_indices(len(points), 1))
        self.ends = ends[np.gcd.reduce(points[ends[:, 1]] - points[ends[:, 0]], axis=1) == 1]
        self.steps = steps = points[self.ends[:, 1]] - points[self.ends[:, 0]]
        self.free, self.lengths = free.ravel(), np.linalg.norm(steps, axis=1)
        values = (np.hstack([-steps, steps]) / self.lengths[:, None]).ravel()
        entries = (
            values,
            (self.ends[:, :, None] * 2 + [0, 1]).ravel(),
            np.arange(len(steps) + 1) * 4,
        )
        self.carry = sp.csc_array(entries, shape=(points.size, len(steps)))[self.free]
        first, last = load.get("path") or [load["at"]] * 2
        places = np.linspace(first, last, load.get("positions", 1))
        alive = [np.ones(len(steps), bool)]
        for damage in document.get("damage", []):
            corners = product(*map(range, *damage["box"], damage["size"]))
            alive += [self._clear_of(np.array(low), np.add(low, damage["size"])) for low in corners]
        self.alive = np.repeat(alive, len(places), axis=0)
        loads = [np.outer((points == at).all(axis=1), load["force"]).ravel() for at in places]
        self.loads = np.tile(loads, (len(alive), 1))[:, self.free] * 1.0

    def _clear_of(self, low: Ints, high: Ints) -> Ints:
        """By separating axes, in whole numbers."""
        first, second = self.points[self.ends.T]
        apart = ((np.maximum(first, second) <= low) | (np.minimum(first, second) >= high)).any(
            axis=1
        )
        arms = np.array(list(product(*zip(low, high, strict=True))))[:, None] - first
        sides = self.steps[:, 0] * arms[..., 1] - self.steps[:, 1] * arms[..., 0]
        return apart | (sides >= 0).all(axis=0) | (sides <= 0).all(axis=0)

    def lower_bound(self, cases: Ints, moved: Floats) -> tuple[float, Floats]:
        """Also each bar's ratio."""
        ratios = (np.abs(moved @ self.carry) * self.alive[cases]).sum(axis=0) / self.lengths
        return float((self.loads[cases] * moved).sum() / ratios.max()), ratios

    def balanced(self, case: int, bars: Ints, areas: Floats, forces: Floats) -> Floats:
        """Corrected elastically, mostly in the thick bars."""
        stiffness = (areas + 1e-3 * areas.mean()) / self.lengths[bars] * self.alive[case, bars]
        carry, forces = self.carry[:, bars], forces * self.alive[case, bars]
        matrix = carry @ sp.diags_array(stiffness) @ carry.T + 1e-12 * sp.eye_array(carry.shape[0])
        factors = splu(sp.csc_array(matrix), "MMD_AT_PLUS_A", 0.0)
        for _ in range(3):
            forces = forces + stiffness * (factors.solve(self.loads[case] - carry @ forces) @ carry)
        return forces if np.abs(self.loads[case] - carry @ forces).max() < 1e-8 else forces + np.inf

    def linear_program(self, cases: Ints, bars: Ints) -> TrussLp:
        one, carries = sp.eye_array(len(bars)), []
        for case in cases:
            carry = self.carry[:, bars] @ sp.diags_array(self.alive[case, bars] * 1.0)
            carries.append(sp.hstack([carry, -carry]))
        strength = [
            sp.block_diag([sp.hstack([one, one])] * len(cases)),
            -sp.vstack([one] * len(cases)),
        ]
        matrix = sp.block_array([[sp.block_diag(carries), None], strength])
        cost = np.append(np.zeros(2 * len(cases) * len(bars)), self.lengths[bars])
        return TrussLp(cost, sp.csc_matrix(matrix), self.loads[cases].ravel())

    def checked(self, case: int, bars: Ints, areas: Floats) -> Floats:
        """The forces that need the least volume beyond these areas."""
        from scipy.optimize import linprog

        alive, none = self.alive[case, bars], np.zeros(len(bars))
        carry, lengths = self.carry[:, bars] @ sp.diags_array(alive * 1.0), self.lengths[bars]
        bounds = np.column_stack(
            [np.concatenate([-areas, none, none]), np.append(areas, np.full(2 * len(bars), np.inf))]
        )
        matrix, cost = sp.hstack([carry, carry, -carry]), np.concatenate([none, lengths, lengths])
        found = linprog(cost, A_eq=matrix, b_eq=self.loads[case], bounds=bounds)
        return np.array([1, 1, -1]) @ found.x.reshape(3, -1) * alive


def by_raymd(name: str, tol: float) -> Iterator[dict[str, Any]]:
    import raymd

    runs = [raymd.solve(raymd.Truss.from_dict(problems.TRUSSES[name]), tol=tol) for _ in range(3)]
    yield {"phase": "judging"}
    truss, result = ScenarioTruss(problems.TRUSSES[name]), runs[0]
    cases = np.arange(len(truss.loads))
    lower, _ = truss.lower_bound(cases, result.x.reshape(len(cases), -1)[:, truss.free])
    # A member may stand for a chain of candidates.
    table = result.tables["bars"]
    names = [name for name in table.column_names if name.startswith("force_")]
    forces, nodes = np.zeros((len(cases), len(truss.ends))), len(truss.points)
    by_member = np.array([table[name] for name in names]).T
    for start, end, own in zip(
        table["start"].to_numpy(), table["end"].to_numpy(), by_member, strict=True
    ):
        stops = np.linspace(start, end, np.gcd.reduce(truss.points[end] - truss.points[start]) + 1)
        forces[:, np.searchsorted(truss.ends @ [nodes, 1], stops[:-1] * nodes + stops[1:])] += own[
            :, None
        ]
    is_valid = np.abs(forces * truss.alive @ truss.carry.T - truss.loads).max() < 1e-8
    upper = np.abs(forces).max(axis=0) @ truss.lengths if is_valid else np.inf
    yield {"seconds": median(run.seconds for run in runs), "gap": 1 - lower / upper}


def by_a_peer(name: str, solver: str, tol: float) -> Iterator[dict[str, Any]]:
    """The judge's correction of the forces is not timed."""
    truss, lower, upper, tolerance = ScenarioTruss(problems.TRUSSES[name]), 0.0, np.inf, 1e-3
    loaded, (count, dofs) = np.flatnonzero(truss.loads.any(axis=1)), truss.loads.shape
    cases = loaded[np.linspace(0, len(loaded) - 1, _FIRST_CASES + 2).astype(int)[1:-1]]
    bars, reach, gap, start = np.flatnonzero(truss.lengths < 1.5), 4.0, 1.0, None
    yield {"phase": "solving"}
    began = time.perf_counter()
    while gap > tol:
        z, y = LP_SOLVERS[solver](truss.linear_program(cases, bars), tolerance, start)
        bound, ratios = truss.lower_bound(cases, y[: len(cases) * dofs].reshape(-1, dofs))
        parts, areas = z[: -len(bars)].reshape(len(cases), 2, -1), z[-len(bars) :].clip(0)
        others = np.setdiff1d(loaded, cases)
        needs = np.abs([truss.checked(case, bars, areas) for case in others]).reshape(-1, len(bars))
        paused = time.perf_counter()
        forces = [
            truss.balanced(k, bars, areas, a - b) for k, (a, b) in zip(cases, parts, strict=True)
        ]
        volume = np.vstack([np.abs(forces), needs]).max(axis=0) @ truss.lengths[bars]
        lower, upper = max(lower, bound), min(upper, volume)
        gap = 1 - lower / upper
        yield {
            "untimed": True,
            "seconds": paused - began,
            "gap": gap,
            "cases": f"{len(cases)} of {count}",
        }
        began += time.perf_counter() - paused

        lacking = np.maximum(needs - areas, 0.0) @ truss.lengths[bars]
        worst = np.argsort(-lacking)[: len(cases)]
        new_cases = others[worst[lacking[worst] > tol / 100 * lower]]
        new_bars = np.setdiff1d(_most_violated(truss, ratios * (truss.lengths <= reach)), bars)
        more = (0, len(new_cases)), (0, 0), (0, len(new_bars))
        duals = np.pad(y[: len(cases) * dofs], (0, len(new_cases) * dofs))
        limits = np.pad(y[len(cases) * dofs :].reshape(len(cases), 1, -1), more)
        start = np.append(np.pad(parts, more), np.pad(areas, more[2])), np.append(duals, limits)
        cases, bars, reach = np.append(cases, new_cases), np.append(bars, new_bars), reach * 1.6
        has_grown = len(new_cases) or len(new_bars)
        tolerance = max(min(tolerance if has_grown else tolerance / 5, gap / 100), 1e-9)


def _most_violated(truss: ScenarioTruss, ratios: Floats) -> Ints:
    """At each node, rising and falling."""
    violated = np.flatnonzero(ratios > 1)
    violated = violated[np.argsort(-ratios[violated])]
    slots = truss.ends[violated] * 2 + (truss.steps[violated, 1:] > 0)
    return violated[np.unique(slots, return_index=True)[1] // 2]
