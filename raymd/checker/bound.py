"""The lower bound of a truss, or its infeasibility, from the stored motion and all bars."""

from collections.abc import Callable

import numpy as np

from raymd.checker.audit import ROUNDING, Array, Audit
from raymd.checker.domain import passes_a_point
from raymd.checker.statement import Hints, TrussStatement

Capacity = Callable[[Array, Array, Array], Array]  # of bars, from their two nodes and lengths

_MOST_PAIRS = 2e8  # of nodes; on a grid, about 1e8 bars
_WORK, _SAMPLE_WORK = 4e9, 1e8  # passes over a number: about half a minute, and a second
_PAIRS_A_BLOCK = 40_000
_UNSTRAINED = 2e-11  # a ratio that is rounding, in a motion of one node spacing
_OWN_ROUNDING = 1e-8  # of the motion of a bar's own ends
_NOISE = 0.0, 1e-14, 1e-12, 1e-10, 1e-8  # of the largest motion; tried in turn


def check_bound(
    audit: Audit, truss: TrussStatement, cases: list[str], hints: Hints
) -> Array | None:
    """Returns the stored displacements, by case, node and axis, if they are admissible."""
    moved = audit.read("solution", "x").reshape(len(cases), *truss.points.shape)
    held = np.abs(moved - np.einsum("nij,knj->kni", truss.projectors, moved)).max(axis=2)
    is_admissible = (held <= 1e-14 * np.abs(moved).max(axis=2)).all()
    if not audit.add("x", is_admissible, "it must be finite, and zero at the supports"):
        return None
    scan = _Scan(audit, truss, cases)
    if audit.summary["status"] == "infeasible":
        _check_ray(audit, scan, moved, hints)
        audit.key("lower_bound", None)
        return moved
    ratio = scan.largest_ratio(moved, 1 + ROUNDING / 10, hints)
    audit.at_most("largest ratio on all bars, less 1", ratio - 1, ROUNDING)
    audit.key("max_violation", 0.0)
    work = scan.work(moved)
    audit.key("lower_bound", work**2 / (truss.young * truss.volume) if truss.volume else work)
    return moved


def _check_ray(audit: Audit, scan: "_Scan", moved: Array, hints: Hints) -> None:
    """The loads drive the motion, and no bar resists it beyond rounding."""
    truss, sizes = scan.truss, np.abs(moved).max(axis=(0, 2))
    size = sizes.max() * scan.stress / truss.spacing
    work = scan.work(moved) * scan.stress / truss.spacing / scan.largest_load
    ratio = scan.largest_ratio(moved, 1e-14 * size, hints)
    holds = work > 0 and ratio <= min(_UNSTRAINED * size, 1e-3 * work)

    def holds_where_small(share: float) -> bool:
        """Else the bars beside a support could hide behind a far larger motion elsewhere."""
        kept = sizes * (sizes > share * sizes.max())

        def rounding(first: Array, second: Array, lengths: Array) -> Array:
            terms = np.maximum(kept[first], kept[second]) * (
                scan.stress + truss.unit_weight * lengths
            )
            return terms * (_OWN_ROUNDING + 4 * truss.blur * truss.spacing / lengths) + 1e-300

        part = moved * (kept > 0)[:, None]
        return scan.work(part) > 0 and scan.largest(part, 1.0, rounding)[0] <= 1

    holds = holds and (_is_rigid(truss.points, moved) or any(map(holds_where_small, _NOISE)))
    detail = f"the motion draws the work {work:.3g} and strains bars by at most {ratio:.3g}"
    audit.add("infeasibility", holds, detail)


def _is_rigid(points: Array, moved: Array) -> bool:
    arms, units = (points - points.mean(axis=0)) / np.ptp(points), np.eye(points.shape[1])
    motion = moved[np.abs(moved).max(axis=(1, 2)).argmax()]
    modes = [0 * arms + unit for unit in units]
    modes += [np.outer(arms @ a, b) - np.outer(arms @ b, a) for a in units for b in units]
    basis = np.array(modes).reshape(len(modes), -1).T
    rest = basis @ np.linalg.lstsq(basis, motion.ravel(), rcond=None)[0] - motion.ravel()
    return np.count_nonzero(moved.any(axis=(1, 2))) == 1 and (
        np.abs(rest).max() <= 1e-10 * np.abs(motion).max()
    )


class _Scan:
    def __init__(self, audit: Audit, truss: TrussStatement, cases: list[str]) -> None:
        self.audit, self.truss, self.cases = audit, truss, cases
        self.loads = truss.loads.of(cases).toarray().reshape(len(cases), *truss.points.shape)
        self.self_weights = truss.loads.self_weights_of(cases)
        self.zones = [truss.loads.cases[case].zone for case in cases]
        self.roots = np.sqrt([truss.weights.get(case, 1.0) for case in cases])
        self.stress = 1.0 if truss.is_elastic else max(truss.tension, truss.compression)
        free = np.einsum("nij,knj->kni", truss.projectors, self.loads)
        self.largest_load = (np.abs(free).max(axis=(1, 2)) * self.roots).max() or 1.0

    def work(self, moved: Array) -> float:
        works = (self.loads * moved).sum(axis=(1, 2))
        if self.truss.objective == "worst-compliance":  # with the best weights for this motion
            return float(np.linalg.norm(np.maximum(works, 0.0)))
        return max(float(self.roots @ works), 0.0)

    def largest_ratio(self, moved: Array, floor: float, hints: Hints) -> float:
        ratio, share = self.largest(
            moved, floor, lambda a, b, length: length + self.truss.joint_cost
        )
        if share < 1:
            self.audit.assumed.append(
                f"the solver's scan of the bars; {share:.1%} were scanned anew"
            )
            ratio = max(ratio, hints.fast_scan(moved, self.cases, floor))
        return ratio

    def largest(self, moved: Array, floor: float, capacity: Capacity) -> tuple[float, float]:
        """Of any candidate's work over its capacity, or `floor`; and the share that was scanned."""
        moving = [(k, np.ascontiguousarray(u.T)) for k, u in enumerate(moved) if u.any()]
        passes = 1 + sum(3 if self.zones[k] else 1 for k, _ in moving)
        nodes, listed = len(self.truss.points), self.truss.candidates.listed
        if listed is not None:
            for part in np.array_split(listed, len(listed) // _PAIRS_A_BLOCK + 1):
                floor = self._ratios(moving, part[:, 0], part[:, 1], capacity).max(initial=floor)
            return float(floor), 1.0
        pairs, rows, done = nodes * (nodes - 1) / 2, max(_PAIRS_A_BLOCK // nodes, 1), 0
        is_within_reach = pairs <= _MOST_PAIRS and pairs * passes <= _WORK
        work = _WORK if is_within_reach else _SAMPLE_WORK
        for low in np.random.default_rng(0).permutation(np.arange(0, nodes, rows)):
            first, second = np.ogrid[low : min(low + rows, nodes), low:nodes]
            ratios = self._ratios(moving, first, second, capacity)
            above = np.argwhere((ratios > floor) & (second > first))
            is_candidate, cost = self._are_candidates(above + low)
            floor = ratios[*above[is_candidate].T].max(initial=floor)
            done += int((nodes - 1 - first).sum())
            if (work := work - ratios.size * passes - cost) < 0:
                break
        return float(floor), done / max(pairs, 1)

    def _ratios(
        self, moving: list[tuple[int, Array]], first: Array, second: Array, capacity: Capacity
    ) -> Array:
        """`moving` has cases with their motions, by axis and node."""
        truss, starts, ends = (
            self.truss,
            self.truss.points.T[:, first],
            self.truss.points.T[:, second],
        )
        steps = [end - start for start, end in zip(starts, ends, strict=True)]
        squares = np.asarray(sum(step * step for step in steps) + 1e-300)
        work, halves = np.zeros(squares.shape), truss.unit_weight * truss.spacing * squares / 2
        for case, motion in moving:
            stretch = sum((u[second] - u[first]) * s for u, s in zip(motion, steps, strict=True))
            if truss.is_elastic:
                own = stretch * stretch
            else:
                own = np.maximum(truss.tension * stretch, -truss.compression * stretch)
            if truss.unit_weight:
                own += self.self_weights[case] * (motion[-1][first] + motion[-1][second]) * halves
            if zone := self.zones[case]:
                own *= ~zone.loses(starts, ends)
            work += own
        lengths = np.sqrt(squares)
        work = (np.sqrt(work) if truss.is_elastic else work) / lengths
        return work / capacity(first, second, lengths * truss.spacing)

    def _are_candidates(self, pairs: Array) -> tuple[Array, float]:
        """A bar that grazes the boundary may count or not. Also the work that this took."""
        truss, rules = self.truss, self.truss.candidates
        starts, ends = truss.points[pairs.T]
        lengths = np.linalg.norm(ends - starts, axis=1)
        fits = (lengths >= rules.min_length) & (lengths <= rules.max_length)
        if not rules.may_pass_nodes and rules.grid_spacing is not None:
            offsets = np.rint((ends - starts) / rules.grid_spacing).astype(int)
            fits &= np.gcd.reduce(offsets, axis=1) == 1
        cost = 10 * len(pairs) + truss.domain.cost * fits.sum()
        if fits.any():
            fits[fits] = truss.domain.holds(starts[fits], ends[fits], truss.domain.tolerance / 16)
        if not rules.may_pass_nodes and rules.grid_spacing is None:
            cost += 10 * len(truss.points) * fits.sum()
            fits[fits] = ~passes_a_point(truss.points, pairs[fits], 2 * truss.domain.tolerance)
        return fits, cost
