"""A truss as one LP or SOCP over all bars, and a check of a stored design. Nothing of raymd."""

import itertools
import math

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
import shapely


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
            self.points = np.array([p for p in itertools.product(*ticks) if self.holds(p, p)])
        self.free = np.ones(self.points.shape, bool)
        for support in document["support"]:
            for axis in support.get("fix", "xyz"[: self.points.shape[1]]):
                self.free[self.nodes_at(support), "xyz".index(axis)] = False
        self.loads = {}
        for load in document["load"]:
            nodes = self.nodes_at(load)
            case = self.loads.setdefault(load.get("case", "main"), np.zeros(self.points.shape))
            case[nodes] += np.array(load["force"]) / len(nodes)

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
                else shapely.box(0, 0, *domain["size"])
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
        return carry.tocsr()[self.free.ravel()], weight.tocsr()[self.free.ravel()], lengths

    def candidates(self):
        pairs = self.domain.get("bars") or itertools.combinations(range(len(self.points)), 2)
        return [(a, b) for a, b in pairs if self.holds(self.points[a], self.points[b])]

    def optimum(self):
        """Infinity where no design exists."""
        carry, weight, lengths = self.matrices(self.candidates())
        areas = cp.Variable(len(lengths), nonneg=True)
        forces = {case: cp.Variable(len(lengths)) for case in self.loads}
        rules = [
            carry @ q == self.loads[case][self.free] + weight @ areas for case, q in forces.items()
        ]
        if self.goal.get("objective", "volume") == "volume":
            for q in forces.values():
                rules += [
                    q <= self.material.get("tension", 1) * areas,
                    -q <= self.material.get("compression", 1) * areas,
                ]
            cost = (lengths + self.goal.get("joint_cost", 0)) @ areas
            return cp.Problem(cp.Minimize(cost), rules).solve(solver="SCIPY")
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
            q = np.array(bars[f"force_{case}"])
            np.testing.assert_allclose(
                carry @ q, load[self.free] + weight @ areas, atol=1e-8 * np.abs(load).max()
            )
            energies[case] = (q**2 * lengths / areas).sum() / self.material.get("young", 1)
            if not elastic:
                assert (q <= self.material.get("tension", 1) * areas * (1 + 1e-9)).all()
                assert (-q <= self.material.get("compression", 1) * areas * (1 + 1e-9)).all()
        if not elastic:
            return (lengths + self.goal.get("joint_cost", 0)) @ areas
        assert math.isclose(lengths @ areas, self.goal["volume"], rel_tol=1e-9)
        if self.goal["objective"] == "worst-compliance":
            return max(energies.values())
        return sum(self.goal.get("weights", {}).get(case, 1) * e for case, e in energies.items())
