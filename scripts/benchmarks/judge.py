"""The one check by which every solver is judged. It shares no code with raymd."""

from typing import Any

import numba
import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from benchmarks.problems import Dense
from raymd.core.arrays import Floats, Ints


@numba.njit(cache=True, fastmath=True, error_model="numpy")
def _scan(points: Floats, moved: Floats, reach: float, best: Floats, partner: Ints) -> float:
    """The largest ratio of all pairs, at least 1; and by node and slope the worst bar in reach."""
    x, y, z = points[0], points[1], points[2]
    ratios, largest = np.zeros(len(x)), 1.0
    for a in range(len(x)):
        out, xs, ys, zs = ratios[a + 1 :], x[a + 1 :], y[a + 1 :], z[a + 1 :]
        out[:] = 0.0
        for u in moved:
            us, vs, ws = u[0][a + 1 :], u[1][a + 1 :], u[2][a + 1 :]
            xa, ya, za, ua, va, wa = x[a], y[a], z[a], u[0, a], u[1, a], u[2, a]
            for j in range(len(out)):
                dx, dy, dz = xs[j] - xa, ys[j] - ya, zs[j] - za
                stretch = (us[j] - ua) * dx + (vs[j] - va) * dy + (ws[j] - wa) * dz
                out[j] += abs(stretch) / (dx * dx + dy * dy + dz * dz)
        for j in range(len(out)):
            largest = max(largest, out[j])
            if (
                out[j] > 1
                and (xs[j] - x[a]) ** 2 + (ys[j] - y[a]) ** 2 + (zs[j] - z[a]) ** 2 <= reach**2
            ):
                b, slope = a + 1 + j, (ys[j] > y[a]) + 2 * (zs[j] > z[a])
                for node, other in ((a, b), (b, a)):
                    if out[j] > best[node, slope]:
                        step = np.gcd(int(xs[j] - x[a]), int(ys[j] - y[a]))
                        if np.gcd(step, int(zs[j] - z[a])) == 1:
                            best[node, slope], partner[node, slope] = out[j], other
    return largest


class GridTruss:
    def __init__(self, document: dict[str, Any]) -> None:
        shape = np.add(document["domain"]["divisions"], 1)
        self.points = np.indices(shape).reshape(len(shape), -1).T.astype(float)
        self.free = np.repeat(self.points[:, 0] > 0, len(shape))
        loads = np.zeros((len(document["load"]), *self.points.shape))
        for case, load in zip(loads, document["load"], strict=True):
            case[np.ravel_multi_index(load["at"], shape)] = load["force"]
        self.loads = loads.reshape(len(loads), -1)[:, self.free]
        self.neighbours = KDTree(self.points).query_pairs(1.01, p=np.inf, output_type="ndarray")
        self._correction: Any = None

    def all_bars(self) -> Ints:
        ends = np.transpose(np.triu_indices(len(self.points), 1))
        offsets = (self.points[ends[:, 1]] - self.points[ends[:, 0]]).astype(np.int32)
        return ends[np.gcd.reduce(offsets, axis=1) == 1]

    def equilibrium(self, ends: Ints) -> tuple[Any, Floats]:
        offsets = self.points[ends[:, 1]] - self.points[ends[:, 0]]
        lengths, axes = np.linalg.norm(offsets, axis=1), offsets.shape[1]
        values = (np.hstack([-offsets, offsets]) / lengths[:, None]).ravel()
        rows = (ends[:, :, None] * axes + np.arange(axes)).ravel()
        starts = np.arange(len(ends) + 1) * 2 * axes
        matrix = sp.csc_array((values, rows, starts), shape=(self.points.size, len(ends)))[
            self.free
        ]
        matrix.eliminate_zeros()
        return matrix, lengths

    def lower_bound(self, displacements: Floats, reach: float = 0.0) -> tuple[float, Ints]:
        """From displacements of the free axes; also the most violated bars."""
        nodes, axes = self.points.shape
        full = np.zeros((len(self.loads), nodes * axes))
        full[:, self.free] = displacements
        points, moved = np.zeros((3, nodes)), np.zeros((len(full), 3, nodes))
        points[:axes], moved[:, :axes] = self.points.T, full.reshape(-1, nodes, axes).swapaxes(1, 2)
        best, partner = np.ones((nodes, 4)), np.full((nodes, 4), -1)
        largest = _scan(points, moved, reach, best, partner)
        violated = np.column_stack([np.nonzero(partner >= 0)[0], partner[partner >= 0]])
        return float((self.loads * displacements).sum() / largest), np.sort(violated, axis=1)

    def upper_bound(self, ends: Ints, forces: Floats) -> float:
        """The volume, with neighbouring bars added for whatever load is left unbalanced."""
        matrix, lengths = self.equilibrium(ends)
        rest, volume = self.loads.T - matrix @ forces.T, float(np.abs(forces).max(axis=0) @ lengths)
        if np.abs(rest).max() < 1e-9:
            return volume
        near, near_lengths = self.equilibrium(self.neighbours)
        self._correction = self._correction or splu(
            sp.csc_array(near @ near.T), "MMD_AT_PLUS_A", 0.0
        )
        return volume + float(
            np.abs(near.T @ self._correction.solve(rest)).max(axis=1) @ near_lengths
        )


def dense_figures(problem: Dense, x: Floats) -> dict[str, float]:
    values = ((problem.F @ x) ** 2).sum(axis=1) / 2 - problem.b @ x + problem.alpha
    return {"objective": float(values.max()), "violation": float((problem.G @ x - problem.h).max())}
