"""Far along a ray, plain arithmetic cannot see whether a point is feasible."""

from functools import partial

import numpy as np
import pytest

from raymd import Linear, Norms, Problem, Sum
from raymd.programs.proof.scales import Scaling
from raymd.programs.queries import ExactScan, Sample
from raymd.programs.sums.as_rows import SumsAsRows
from raymd.programs.sums.sample import sum_sample
from raymd.programs.witness import meets_all_rows
from raymd.shards.shard import LocalShards, Shard, placements
from tests.programs.disguised_sums import outcome

ROW = np.array([[1.0, 1.0, -1.0]])
TWICE, NO_SLOPE = np.vstack([ROW, ROW]), np.zeros(3)
# Each says ROW x <= 2, or |ROW x| <= 2.
LIMITS = {
    "linear": Linear(ROW, 2),
    "norm": Norms(ROW[None], b=2),
    "sum": Sum(Linear(TWICE, 2)),
    "hinge": Sum(Linear(TWICE, 1), loss="hinge", plus=Linear(NO_SLOPE, 2)),
    "logistic": Sum(Linear(TWICE, 2), loss="logistic", plus=Linear(NO_SLOPE, np.log(4))),
    "nested": Sum(Sum(Linear(TWICE, 1)), loss="hinge", plus=Linear(NO_SLOPE, 2)),
    "groups": Sum(Linear(TWICE, [100, 2]), groups=[0, 1]),
}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # as a solve does
@pytest.mark.parametrize("name", LIMITS)
@pytest.mark.parametrize("middle", [0.5, 1.9, 2.1, 40.0])
def test_a_violation_below_the_rounding_of_x_is_seen(name, middle):
    problem = Problem(Linear([-1.0, 0, 0]), LIMITS[name])
    outline, x = problem.outline(), np.array([2.0**60, middle, 2.0**60])
    ask = LocalShards(Shard(placements(problem.objective, problem.constraints))).ask
    if outline.sums:
        ask = partial(SumsAsRows(outline.sums), ask)
        scaling = sum_sample(outline, ask).scaling(outline)
    else:
        scaling = Scaling(outline, ask(Sample(outline.totals, 0 * x)))
    scan = ask(ExactScan(x, scaling.units.sizes, (0, 0), scaling.violation_lengths(x), 1e-6))
    assert meets_all_rows(scaling, x, scan[1], ask) == (middle <= 2)


def test_sums_that_contradict_each_other_are_not_met_far_along_a_ray():
    assert outcome(112794) in ("right", "undecided")
