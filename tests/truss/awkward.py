"""Random trusses with awkward geometry and every kind of key, against a full LP.

`python -m tests.truss.awkward 2000` counts the outcomes; a second number is the first seed, and
the word `scenarios` after it adds damage, cases and ranges.
"""

import collections
import sys
import tempfile
import traceback
from pathlib import Path

import cvxpy as cp
import numpy as np

import raymd
from tests.reference.truss import FullTruss

FLAWS = ("none", "grid", "twins", "skew plane", "almost straight", "survey", "scattered")


def awkward_truss(seed):
    rng = np.random.default_rng(seed)
    flaw = FLAWS[seed % len(FLAWS)]
    cells = [int(rng.integers(2, 6)), int(rng.integers(1, 4))]
    if flaw in ("none", "grid") and rng.random() < 0.3:
        cells = [2, 1, 2]
    size = (np.array(cells) * rng.choice([0.5, 1, 1.2, 3], len(cells))).round(6)
    lattice = np.array(list(np.ndindex(*np.add(cells, 1))))
    points = _flawed(lattice * size / cells, flaw, rng)
    axes, wall = points.shape[1], np.flatnonzero(lattice[:, 0] == 0).tolist()
    domain = {"nodes": points.tolist()}
    if flaw == "grid":
        domain = {"size": size.tolist(), "divisions": cells}
    if flaw in ("none", "grid"):
        choices = [{}, {"overlapping": False}, {"min_length": 1.3 * min(size / cells)}]
        domain |= choices[rng.integers(3)]
    supports = [{"node": node} for node in wall]
    if axes == len(cells) == 2 and rng.random() < 0.5:
        roller = (
            {"normal": rng.normal(size=2).round(2).tolist()} if rng.random() < 0.7 else {"fix": "y"}
        )
        supports = [{"node": 0}, {"node": len(lattice) - 1 - cells[1]} | roller]

    def load(case):
        force = rng.normal(size=axes).round(2) + np.eye(axes)[-1] * -1.005
        if flaw == "skew plane":
            force *= np.eye(3)[-1]
        ranged = {"range": sorted(rng.uniform(-1, 2, 2).round(2) + np.array([0, 1e-3]))}
        own = {
            "node": int(rng.integers(len(wall), len(lattice))),
            "force": force.tolist(),
            "case": case,
        }
        return own | (ranged if has_ranges else {})

    has_ranges, cases = rng.random() < 0.15, list("ab"[: rng.integers(1, 3)])
    loads = [load(case) for case in cases for _ in range(rng.integers(1, 5 if has_ranges else 3))]
    limits = [(1, 1), (1, 0.5), (0.3, 1), (1, 0), (0, 1)][
        rng.choice(5, p=[0.3, 0.3, 0.2, 0.1, 0.1])
    ]
    material = dict(zip(("tension", "compression"), limits, strict=True))
    material["unit_weight"] = float(rng.choice([0, 0, 0.02 / size.max()]))
    document = {"domain": domain, "support": supports, "load": loads, "material": material}
    if rng.random() < 0.2:
        document["combination"] = [
            {"name": "up", "factors": {cases[0]: -0.5}, "self_weight": 0.9},
            {"name": "all", "factors": dict.fromkeys(cases, 1.5), "self_weight": 1.35},
        ]
    return document | {"truss": {"joint_cost": float(rng.choice([0, 0, 0.3]))}}


def with_scenarios(document, seed):
    """With damage, further cases or further ranges."""
    rng, domain = np.random.default_rng([seed, 1]), document["domain"]
    points = np.array(domain.get("nodes") or [0 * np.array(domain["size"]), domain["size"]])
    low, sides = points.min(axis=0), np.maximum(np.ptp(points, axis=0), 1e-2)
    kind, loads = rng.integers(3), document["load"]
    if kind == 0 or rng.random() < 0.2:
        first = low + sides * rng.uniform(-0.05, 0.5, len(low))
        size = sides * rng.uniform(0.08, 0.3, len(low))
        box = [first.tolist(), (first + size * rng.integers(1, 3, len(low))).tolist()]
        damage = {"box": box, "size": size.tolist(), "factor": float(rng.choice([1, 0.6]))}
        document = document | {"damage": [damage]}
    if kind:
        scaled = [
            (np.array(loads[k % len(loads)]["force"]) * rng.uniform(-1, 2)).tolist()
            for k in range(9)
        ]
        nodes = rng.integers(0, 1 + max(load["node"] for load in loads), 9).tolist()
        more = [{"node": node, "force": force} for node, force in zip(nodes, scaled, strict=True)]
        if kind == 1:
            more = [load | {"case": f"c{k}"} for k, load in enumerate(more)]
            return {k: v for k, v in document.items() if k != "combination"} | {
                "load": loads + more
            }
        return document | {
            "load": loads + [load | {"case": "a", "range": [0, 1]} for load in more[:4]]
        }
    return document


def _flawed(points, flaw, rng):
    angle, digits = rng.uniform(0.1, 1.4), int(rng.integers(2, 10))
    cos, sin = np.cos(angle), np.sin(angle)
    if flaw == "twins":
        twins = points[rng.random(len(points)) < 0.6]
        return np.vstack([points, twins + rng.normal(size=twins.shape) * 10 ** rng.uniform(-7, -3)])
    if flaw == "skew plane":
        return (
            points @ [[cos, sin, 0], [0, 0, 1]] + rng.choice([0, 1]) * np.array([5e5, 4.2e6, 100])
        ).round(digits)
    if flaw == "almost straight":
        return (points * [1, 10 ** rng.uniform(-4, -1)] @ [[cos, sin], [-sin, cos]]).round(
            max(digits, 6)
        )
    if flaw == "survey":
        return (points @ [[cos, sin], [-sin, cos]] + [5e5, 4.2e6]).round(3)
    return points + rng.normal(size=points.shape) * 0.1 * (flaw == "scattered")


def outcome(seed, folder, has_scenarios=False):
    """The status, "refused", or a sentence that begins with "false"."""
    document = with_scenarios(awkward_truss(seed), seed) if has_scenarios else awkward_truss(seed)
    try:
        problem = raymd.Truss.from_dict(document)
    except raymd.InputError:
        return "refused"
    result = raymd.solve(problem, out=folder, max_steps=40_000, time_limit=30, threads=1)
    if not (verification := raymd.verify(folder)):
        return f"false {result.status}: {[c for c in verification.checks if not c.passed]}"
    if result.status == "limit":
        return "near-mechanism" if "near-mechanism" in result.message else "limit"
    full = FullTruss(document)
    # With many corners the full LP is slow, and needed only where x alone proves too little.
    is_large = len(full.loads) > 8 and result.success
    if is_large and result.lower_bound <= full.bound_of(result) * (1 + 1e-6):
        return "optimal"
    try:
        optimum = full.optimum()
    except cp.SolverError:
        return f"{result.status}, verified but beyond the LP"
    if result.status == "infeasible":
        return "infeasible" if optimum == np.inf else f"false infeasible: the LP has {optimum}"
    if result.lower_bound * (1 - 1e-5) - 1e-9 <= optimum <= result.upper_bound * (1 + 1e-5) + 1e-9:
        return "optimal"
    if optimum < result.lower_bound <= full.bound_of(result) * (1 + 1e-6):
        return "optimal, proved above an LP that misses tiny forces"
    if problem.structure.space.blur and optimum > result.upper_bound:
        return "optimal, as a plane that only floats have bent"
    if optimum > result.upper_bound and full.value_of(result) <= result.upper_bound * (1 + 1e-9):
        return "optimal, with a valid design below the LP's"
    return f"false optimal: {result.lower_bound} to {result.upper_bound}, and the LP has {optimum}"


if __name__ == "__main__":
    count, first = int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0
    outcomes = collections.Counter()
    for seed in range(first, first + count):
        with tempfile.TemporaryDirectory() as scratch:
            try:
                found = outcome(seed, Path(scratch, "run"), "scenarios" in sys.argv)
            except Exception:
                found = f"traceback: {traceback.format_exc()[-300:]}"
        if found not in ("optimal", "infeasible", "refused"):
            print(seed, FLAWS[seed % len(FLAWS)], found, flush=True)
        outcomes[found.partition(":")[0]] += 1
    print(dict(outcomes))
