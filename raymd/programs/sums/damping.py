"""How long a Newton step may be. No verdict depends on any of this.

The kinks that a step passes act like a curvature: their density, measured in a band about as wide
as the step. Once a step passes only a few, those samples are written out, and that curvature fades.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Floats, Matrix
from raymd.families.sparse_rows import SQUARES, SparseRows
from raymd.programs.proof.local import LocalRows
from raymd.programs.sums import losses
from raymd.programs.sums.sample import SumSample
from raymd.programs.sums.visits import Visit

_NEAR_A_VARIABLE, _FEWEST_NEAR = 8, 100
_MOST_NEAR_ENTRIES = 2e7  # ties can need many; these take about 1 GB
_PASSED = 4  # times the near samples: a step that passes no more kinks is followed by an exact one
_FIRST_REACH = 10  # widths of the band, for a step that sees no curvature
_TIED = 1e-6  # of a large distance: a sample so near lies on its kink
_NARROWEST = 1e-10  # a band must hold the samples that only rounding parts from their kinks
_RANGE = 1e-40, 1e14  # of the damping, in its first value


@dataclass
class Damping:
    metric: SparseRows  # d'Md is the mean square of how far d moves the samples
    count: int  # of the near samples
    width: float  # of the band
    is_exact: bool = False  # whether the next pass brings them
    weight: float = 0.0  # of the metric
    first_weight: float = 0.0
    share: float = 1.0  # of the kinks' curvature
    has_ties: bool = False  # then every pass brings the near samples

    @staticmethod
    def of(sample: SumSample, units: Floats, x: Floats) -> "Damping":
        rows = sample.samples.select(np.flatnonzero(sample.is_modelled))
        lines = SparseRows.joined([rows.linear, rows.inner])
        squares = lines.times(units**2, SQUARES)
        weights = np.where(squares > 0, 1 / squares, 0.0) / max(np.count_nonzero(squares), 1)
        metric = sp.csr_array(losses.gram(_matrix(lines, len(x)), weights))
        metric = SparseRows.of(metric + sp.diags_array(1e-12 * metric.diagonal()))
        width = _usual_distance(sample, units, x) or len(x) ** -0.5
        return Damping(metric, _NEAR_A_VARIABLE * len(x) + _FEWEST_NEAR, width)

    def begin(self, slope: float) -> None:
        """With that of the objective over the units."""
        self.weight = self.first_weight = slope / (_FIRST_REACH * self.width)

    def curvature(self, centre: Visit) -> Matrix | None:
        parts = (1.0, centre.bends), (self.share, centre.kinks), (self.weight, self.metric)
        matrices = [factor * _matrix(m, len(centre.x)) for factor, m in parts if len(m.values)]
        return sum(matrices[1:], matrices[0]) if matrices else None

    def length(self, step: Floats) -> float:
        """Infinite where its terms overflow."""
        square = float(step @ self.metric.times(step))
        return math.sqrt(max(square, 0.0)) if math.isfinite(square) else math.inf

    def aim(self, sample: SumSample, units: Floats, centre: Visit, x: Floats) -> None:
        """Sets the band for the pass at x, which is a step from the centre."""
        length, density = self.length(x - centre.x), max(centre.totals.in_band, 1) / centre.width
        self.is_exact = bool(density * length <= _PASSED * self.count)
        reach = 0.7 * length if length < math.inf else centre.width
        width = max(reach, min(self.count / density, 8 * centre.width))
        self.width = max(min(width, _usual_distance(sample, units, x) or width), _NARROWEST)
        self.is_exact |= self.has_ties

    def learn(
        self, centre: Visit, step: Floats, expected: float, seen: float, is_taken: bool
    ) -> None:
        """From how far the problem rose above its linear model, and what the curvature foretold."""
        ratio = seen / expected if expected > 0 else 1.0
        own = float(step @ centre.bends.times(step)) / 2 if len(centre.bends.values) else 0.0
        needed = (seen - own) / (expected - own) if expected > own else ratio  # of what is added
        if ratio < 1.3 and is_taken:
            self.weight /= 10 if needed > 0.1 else 100
        elif ratio > 2 and (length := self.length(step)):
            self.weight += 2 * expected * (min(ratio, 10) - 1) / length**2
        self.weight = float(np.clip(self.weight, *np.multiply(_RANGE, self.first_weight)))
        self.share = min(self.share * min(max(needed, 0.01), 100), 1.0) if self.is_exact else 1.0

    def widens(self, centre: Visit) -> bool:
        """Many samples may share a kink. False if no more of them can help."""
        sent = np.count_nonzero(centre.totals.near.distances >= 0)
        most = int(_MOST_NEAR_ENTRIES / len(centre.x))
        if sent and (centre.totals.in_band <= sent or self.count >= most or sent < self.count):
            return False
        self.count = max(min(4 * self.count, most), self.count) if sent else self.count
        self.is_exact, self.has_ties, self.share = True, bool(sent), self.share / 100
        return True

    def relax(self) -> None:
        self.weight, self.share = self.weight / 1e3, self.share / 1e3


def _usual_distance(sample: SumSample, units: Floats, x: Floats) -> float:
    """From x to a kink."""
    chosen = sample.is_kinked if sample.is_kinked.any() else sample.is_modelled
    rows = sample.samples.select(np.flatnonzero(chosen))
    distances = np.abs(LocalRows(rows, x).distances(units))
    distances = distances[distances < 1e100]
    distances = distances[distances > _TIED * np.quantile(np.append(distances, 0.0), 0.95)]
    return float(np.median(distances)) if len(distances) else 0.0


def _matrix(rows: SparseRows, width: int) -> Matrix:
    return rows.dense(width) if 4 * len(rows.values) >= rows.height * width else rows.matrix(width)
