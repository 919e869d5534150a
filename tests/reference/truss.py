"""A truss as one LP or SOCP over all bars, and a check of a stored design. Nothing of raymd."""

import itertools
import math
import re

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
import shapely
from scipy.linalg import null_space


def between(p, x, q):
    step, arm = np.subtract(q, p), np.subtract(x, p)
    share = np.clip(arm @ step / (step @ step), 0, 1)
    return np.linalg.norm(arm - share * step) <= 1e-7 * np.linalg.norm(step)


class FullTruss:
    def __init__(self, document):
        self.goal, self.material = document.get("truss", {}), document.get("material", {})
        self.domain = domain = document["domain"]
        if "nodes" in domain:
            self.points = np.array(domain["nodes"], float)
        else:
            ticks = [
                np.linspace(0, s, n + 1)
                for s, n in zip(domain["size"], domain["divisions"], strict=True)
            ]
            self.points = np.array(list(itertools.product(*ticks))) + domain.get("origin", 0)
        self.points = np.array([p for p in self.points if self.holds(p, p)])
        axes = self.points.shape[1]
        held = [[np.zeros(axes)] for _ in self.points]
        for support in document["support"]:
            fixed = [np.eye(axes)["xyz".index(axis)] for axis in support.get("fix", "xyz"[:axes])]
            for node in self.nodes_at(support):
                held[node] += [support["normal"]] if "normal" in support else fixed
        self.motions = sp.block_diag([null_space(np.array(rows)).T for rows in held], format="csr")
        self.loads, self.self_weights = {}, {}
        cases = dict.fromkeys(load.get("case", "main") for load in document["load"])
        plain = [{"name": case, "factors": {case: 1}} for case in cases]
        for combination in document.get("combination") or plain:
            self.add_positions(combination, document["load"])
        self.zones, intact = {}, list(self.loads)
        for damage in document.get("damage", []):
            for box in self.tiles(damage):
                number = len({id(zone) for zone in self.zones.values()}) + 1
                for case in intact:
                    if re.split("[@-]", case)[0] in damage.get(
                        "cases", [re.split("[@-]", case)[0]]
                    ):
                        name = f"{case}/zone{number}"
                        self.loads[name] = self.loads[case] * damage.get("factor", 1)
                        self.self_weights[name], self.zones[name] = self.self_weights[case], box

    @staticmethod
    def tiles(damage):
        low, high = np.array(damage["box"], float)
        size = damage.get("size", high - low)
        ticks = (np.arange(a, b - 1e-9 * s, s) for a, b, s in zip(low, high, size, strict=True))
        return [
            (np.array(at), np.minimum(np.add(at, size), high)) for at in itertools.product(*ticks)
        ]

    def surviving(self, case, ends):
        """1 for each bar that, cut at the planes of the case's zone, has no piece inside it."""
        if case not in self.zones:
            return np.ones(len(ends))
        (low, high), (p, q) = self.zones[case], self.points[np.array(ends).T]
        margin = 1e-6 * np.ptp(self.points, axis=0).max() / len(self.points)
        with np.errstate(all="ignore"):
            cuts = np.nan_to_num(np.hstack([(low - p) / (q - p), (high - p) / (q - p)])).clip(0, 1)
        cuts = np.sort(np.column_stack([cuts, [(0, 1)] * len(p)])).T[..., None]
        middles = p + (cuts[1:] + cuts[:-1]) / 2 * (q - p)
        return 1.0 - ((middles > low + margin) & (middles < high - margin)).all(axis=2).any(axis=0)

    def add_positions(self, combination, loads):
        """At most one case of it may move."""
        moving = [
            f for f in loads if "path" in f and f.get("case", "main") in combination["factors"]
        ]
        if not moving:
            return self.add_corners(combination, loads)
        for k, share in enumerate(np.linspace(0, 1, moving[0]["positions"]), 1):
            placed = combination | {"name": f"{combination['name']}@{k}"}
            self.add_corners(placed, [load | {"share": share} for load in loads])

    def add_corners(self, combination, loads):
        factors = [combination["factors"].get(load.get("case", "main"), 0) for load in loads]
        ranged = [i for i, load in enumerate(loads) if "range" in load and factors[i]]
        for letters in itertools.product("LH", repeat=len(ranged)):
            amounts = np.array(factors, float)
            for i, letter in zip(ranged, letters, strict=True):
                amounts[i] *= loads[i]["range"][letter == "H"]
            name = combination["name"] + "-" * bool(ranged) + "".join(letters)
            self.loads[name] = np.tensordot(amounts, [self.forces(load) for load in loads], 1)
            self.self_weights[name] = combination.get("self_weight", 1)

    def forces(self, load):
        """A line must end at nodes."""
        forces = np.zeros(self.points.shape)
        if "line" not in load and "path" not in load:
            nodes = self.nodes_at(load)
            forces[nodes] = np.array(load["force"]) / len(nodes)
            return forces
        p, q = load.get("line") or load["path"]
        on_it = sorted((math.dist(p, x), n) for n, x in enumerate(self.points) if between(p, x, q))
        if "path" in load:
            place = load.get("share", 0) * math.dist(p, q) - load.get("behind", 0)
            along, nodes = zip(*on_it, strict=True)
            for node, hat in zip(nodes, np.eye(len(nodes)), strict=True):
                forces[node] = (
                    np.interp(place, along, hat) * (place > -1e-9) * np.array(load["force"])
                )
            return forces
        for (near, a), (far, b) in itertools.pairwise(on_it):
            forces[[a, b]] += np.array(load["per_length"]) * (far - near) / 2
        return forces

    def nodes_at(self, place):
        if "node" in place:
            return [place["node"]]
        low, high = place.get("box") or [place["at"]] * 2
        inside = (self.points > np.array(low) - 1e-9) & (self.points < np.array(high) + 1e-9)
        return np.flatnonzero(inside.all(axis=1))

    def holds(self, p, q):
        p, q, domain = np.array(p), np.array(q), self.domain
        if math.dist(p, q) > domain.get("max_length", math.inf) + 1e-9:
            return False
        if 0 < math.dist(p, q) < domain.get("min_length", 0) - 1e-9:
            return False
        forbids_overlaps = domain.get("overlapping") is False and (p != q).any()
        if forbids_overlaps and sum(between(p, x, q) for x in self.points) > 2:
            return False
        samples = p + np.linspace(0, 1, 2001)[:, None] * (q - p) if "voids" in domain else None
        for low, high in domain.get("voids", []):
            if (
                ((samples > np.array(low) + 1e-9) & (samples < np.array(high) - 1e-9))
                .all(axis=1)
                .any()
            ):
                return False
        if "holes" not in domain and "outline" not in domain:
            return True
        if not hasattr(self, "shape"):
            shape = (
                shapely.Polygon(domain["outline"])
                if "outline" in domain
                else shapely.box(*self.points.min(axis=0), *self.points.max(axis=0))
            )
            holes = shapely.union_all([shapely.Polygon(hole) for hole in domain.get("holes", [])])
            self.shape = shape.difference(holes).buffer(1e-10, join_style="mitre")
        return self.shape.covers(shapely.LineString([p, q]) if (p != q).any() else shapely.Point(p))

    def matrices(self, ends):
        """Equilibrium and self-weight on the free axes, and the lengths."""
        axes = self.points.shape[1]
        carry, weight = (sp.lil_array((self.points.size, len(ends))) for _ in range(2))
        lengths = np.array([math.dist(self.points[a], self.points[b]) for a, b in ends])
        for bar, (a, b) in enumerate(ends):
            for node, sign in ((a, -1), (b, 1)):
                for axis in range(axes):
                    carry[node * axes + axis, bar] = (
                        sign * (self.points[b] - self.points[a])[axis] / lengths[bar]
                    )
                weight[node * axes + axes - 1, bar] = (
                    -self.material.get("unit_weight", 0) * lengths[bar] / 2
                )
        return self.motions @ carry, self.motions @ weight, lengths

    def candidates(self):
        pairs = self.domain.get("bars") or itertools.combinations(range(len(self.points)), 2)
        return [(a, b) for a, b in pairs if self.holds(self.points[a], self.points[b])]

    def optimum(self):
        """Infinity where no design exists."""
        carry, weight, lengths = self.matrices(ends := self.candidates())
        alive = {case: sp.diags_array(self.surviving(case, ends)) for case in self.loads}
        areas = cp.Variable(len(lengths), nonneg=True)
        forces = {case: cp.Variable(len(lengths)) for case in self.loads}
        rules = [
            carry @ alive[case] @ q
            == self.motions @ self.loads[case].ravel()
            + self.self_weights[case] * weight @ alive[case] @ areas
            for case, q in forces.items()
        ]
        if self.goal.get("objective", "volume") == "volume":
            for q in forces.values():
                rules += [
                    q <= self.material.get("tension", 1) * areas,
                    -q <= self.material.get("compression", 1) * areas,
                ]
            cost = (lengths + self.goal.get("joint_cost", 0)) @ areas
            program = cp.Problem(cp.Minimize(cost), rules)
            # The simplex can cycle near a mechanism, and is slow with many cases.
            method = "highs-ipm" if len(forces) > 8 else "highs"
            program.solve(solver="SCIPY", scipy_options={"method": method, "time_limit": 60})
            if program.status not in (cp.OPTIMAL, cp.INFEASIBLE):
                raise cp.SolverError(program.status)
            return program.value
        # At the volume `spent` the areas are near 1, which an interior-point method needs.
        spent, energies = 10.0 * np.ptp(self.points), {}
        for case, q in forces.items():
            energy = cp.Variable(len(lengths))
            rules.append(cp.SOC(energy + areas, cp.vstack([2 * q, energy - areas])))
            energies[case] = lengths @ energy
        total = cp.max(cp.hstack(list(energies.values())))
        if self.goal["objective"] == "compliance":
            total = sum(
                self.goal.get("weights", {}).get(case, 1) * e for case, e in energies.items()
            )
        value = cp.Problem(cp.Minimize(total), [*rules, lengths @ areas == spent]).solve(
            solver="CLARABEL"
        )
        return value * spent / self.goal["volume"] / self.material.get("young", 1)

    def bound_of(self, result):
        """The lower bound on the volume that the result's x proves, in extended precision."""
        cases = [name[7:] for name in result.nodes.column_names if name.startswith("load_x_")]
        moved = result.x.astype(np.longdouble).reshape(len(cases), *self.points.shape)
        a, b = np.array(self.candidates()).T
        steps = self.points[b].astype(np.longdouble) - self.points[a]
        lengths, work = np.sqrt((steps**2).sum(axis=1)), 0
        for case, u in zip(cases, moved, strict=True):
            e = ((u[b] - u[a]) * steps).sum(axis=1) / lengths
            own = np.maximum(
                self.material.get("tension", 1) * e, -self.material.get("compression", 1) * e
            )
            weight = self.self_weights[case] * self.material.get("unit_weight", 0)
            own += weight * lengths * (u[a, -1] + u[b, -1]) / 2
            work += own * self.surviving(case, np.column_stack([a, b]))
        ratio = (work / (lengths + self.goal.get("joint_cost", 0))).max()
        return float((np.array([self.loads[case] for case in cases]) * moved).sum() / ratio)

    def value_of(self, result):
        """The objective of the result's design, after asserting that it is a valid one."""
        bars, nodes = result.bars.to_pydict(), result.nodes.to_pydict()
        stored = np.array([nodes[axis] for axis in "xyz" if axis in nodes]).T
        np.testing.assert_allclose(stored, self.points, atol=1e-12 * np.ptp(self.points))
        number = {name: index for index, name in enumerate(nodes["id"])}
        ends = [(number[a], number[b]) for a, b in zip(bars["start"], bars["end"], strict=True)]
        assert all(self.holds(self.points[a], self.points[b]) for a, b in ends)
        carry, weight, lengths = self.matrices(ends)
        np.testing.assert_allclose(bars["length"], lengths, rtol=1e-12)
        areas, energies = np.array(bars["area"]), {}
        elastic = self.goal.get("objective", "volume") != "volume"
        for case, load in self.loads.items():
            left = areas * self.surviving(case, ends)
            if f"force_{case}" not in bars and "-" in case:  # a corner that never became a case
                q = cp.Variable(len(areas))
                limits = [
                    q <= self.material.get("tension", 1) * left,
                    -q <= self.material.get("compression", 1) * left,
                ]
                whole = self.motions @ load.ravel() + self.self_weights[case] * weight @ left
                rest = cp.Problem(cp.Minimize(cp.norm_inf(carry @ q - whole)), limits)
                assert rest.solve(solver="SCIPY") <= 1e-7 * max(np.abs(load).max(), 1)
                continue
            q = np.array(bars[f"force_{case}"])
            np.testing.assert_allclose(
                carry @ q,
                self.motions @ load.ravel() + self.self_weights[case] * weight @ left,
                atol=1e-8 * (np.abs(load).max() or 1e-2 * np.abs(q).max()),
            )
            energies[case] = (q**2 * lengths / areas).sum() / self.material.get("young", 1)
            if not elastic:
                assert (q <= self.material.get("tension", 1) * left * (1 + 1e-9)).all()
                assert (-q <= self.material.get("compression", 1) * left * (1 + 1e-9)).all()
        if not elastic:
            return (lengths + self.goal.get("joint_cost", 0)) @ areas
        assert math.isclose(lengths @ areas, self.goal["volume"], rel_tol=1e-9)
        if self.goal["objective"] == "worst-compliance":
            return max(energies.values())
        return sum(self.goal.get("weights", {}).get(case, 1) * e for case, e in energies.items())
