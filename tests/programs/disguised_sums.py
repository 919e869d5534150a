"""Sums whose verdict is known by construction, in units that hide it.

`python -m tests.programs.disguised_sums COUNT [FIRST [METHOD]]` tallies the verdicts of seeds.

A problem of `disguises` gets sums in place of some rows. Each has that row's value at the
known point, and its gradient among its subgradients there; along a known ray it grows no faster.
"""

import sys
import tempfile
from collections import Counter

import numpy as np

import raymd
from tests.programs.disguises import EQUAL, LINEAR, SQUARE, Disguised, Known, flat


class KnownSum:
    def __init__(self, known, row):
        rng, self.row = known.rng, row
        self.loss = [None, "hinge", "hinge", "logistic"][rng.integers(4)]
        if self.loss == "logistic" and row.kind == SQUARE:  # moving it would round its constant
            self.loss = "hinge"
        kind = rng.choice([LINEAR, EQUAL, *known.kinds])
        count, ties = (
            int(rng.choice([3, 40, 500] if kind in (LINEAR, EQUAL) else [3, 20])),
            rng.choice([0.05, 0.5]),
        )
        values = (
            rng.integers(-9, 10, count) * (rng.random(count) > ties) * (self.loss != "logistic")
        )
        gradients = np.array([known.whole(known.size) for _ in range(count)])
        if known.ray is not None:
            gradients[:, 0] -= gradients @ known.ray
        self.samples = [
            known.row(v, g, [kind], known.ray) for v, g in zip(values, gradients, strict=True)
        ]
        self.weights = rng.integers(0, 5, count) / 2.0 ** rng.integers(0, 8)
        if row.kind == SQUARE:  # moved, its constant has no digits left for fractions
            self.weights = 4 * np.ceil(self.weights)
        tied = rng.integers(0, 5, count) / 4
        steepness = np.where(values == 0, tied, values > 0) if self.loss else np.ones(count)
        if kind == EQUAL:
            steepness = np.where(values == 0, 2 * tied - 1, np.sign(values))
        if self.loss == "logistic":
            steepness = steepness * 0 + 0.5 if kind != EQUAL else steepness / 2
        pull = self.weights * steepness @ gradients
        self.plus = row._replace(a=row.a - pull, c=row.c + pull @ known.x - self.total(known.x))

    def total(self, x):
        values = np.array([sample.value(x) for sample in self.samples])
        losses = {"hinge": np.maximum(values, 0), "logistic": np.logaddexp(0, values)}
        return self.weights @ losses.get(self.loss, values)

    def value(self, x):
        return self.total(x) + self.plus.value(x)


class DisguisedSums(Disguised):
    def __init__(self, seed, is_barred=False):
        super().__init__(seed, is_plain=True, is_barred=is_barred)
        known, rng, sides = self.known, self.rng, []
        if is_barred:  # so that the sums take part in the contradiction
            known.rows.reverse()
        for rows, count in ((known.pieces, rng.integers(2)), (known.rows, rng.integers(3))):
            count = max(
                count, rows is known.rows and not any(isinstance(p, KnownSum) for p in known.pieces)
            )
            places = [k for k in range(len(rows)) if rows[k].kind != EQUAL and rows[k].a.any()]
            if not places and count:
                rows.append(flat(np.zeros(known.size), known.optimum * (rows is known.pieces) - 3))
                places = [len(rows) - 1]
            for place in places[:count]:
                rows[place] = KnownSum(known, rows[place])
            factors = (
                np.full(len(rows), self.price) if rows is known.pieces else self.scales(len(rows))
            )
            plain = [k for k, row in enumerate(rows) if not isinstance(row, KnownSum)]
            sums = [self.family(rows[k], factors[k]) for k in places[:count]]
            sides.append(sums + self.families([rows[k] for k in plain], factors[plain]))
        self.problem = raymd.Problem(*sides, self.problem.domain)

    def family(self, known, factor):
        count = len(known.samples)
        own = np.ones(count) if known.loss == "logistic" else self.scales(count)
        [rows], [plus] = self.families(known.samples, own), self.families([known.plus], [factor])
        return raymd.Sum(rows, known.weights * factor / own, known.loss, plus=plus)


def outcome(seed, method="auto", is_barred=False):
    case = DisguisedSums(seed, is_barred)
    with tempfile.TemporaryDirectory() as folder:
        found = case.outcome(method, max_steps=150, out=folder)
        failed = [check for check in raymd.verify(folder).checks if not check.passed]
    return f"false: verify says {failed}" if failed else found


if __name__ == "__main__":
    count, first, tally = int(sys.argv[1]), int((sys.argv[2:] or [0])[0]), Counter()
    for seed in range(first, first + count):
        found = outcome(seed, *sys.argv[3:], is_barred=seed % 8 == 7)
        tally[found.split(":")[0]] += 1
        if found != "right":
            print(seed, Known(seed, is_barred=seed % 8 == 7).status, found, flush=True)
    print(dict(tally))
