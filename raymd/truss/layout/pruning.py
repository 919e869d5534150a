"""A design without hair, by further steps in which thin bars cost more.

It serves where an LP would take too long. The steps give idle bars exactly no force, so the bars
left form a design of their own once the steps have come near enough to equilibrium.
"""

from copy import copy

import numpy as np

from raymd.core.arrays import Ints, sorted_union
from raymd.truss.ground.bars import Design, bar_ids
from raymd.truss.ground.triangulation import neighbouring_pairs
from raymd.truss.layout import exact
from raymd.truss.layout.active_bars import ActiveBars
from raymd.truss.layout.certificate import Certifier
from raymd.truss.layout.thinning import thinned

_ROUND_LENGTH, _FIRST_ROUNDS, _LATER_ROUNDS = 400, 10, 3
_PRICES = (0.3, 0.12, 0.05, 0.02, 0.02, 0.005, 0.005, *[0.0] * 12)  # the dearest that fits
_PRICES_WITH_AN_LP = (0.3, 0.05)
_THICKEST_HAIR = 2e-3  # of the largest area; and at most tol, as that is what can be spent
# Thin bars and equilibrium now matter more than the displacements do.
_IDLE_STEP, _PRIMAL_WEIGHT = 0.01, 0.1
_FINEST, _TRIES = 1e-6, 4  # while thinner bars than this are left, it pays to go on
_CULLING_ROUND, _SLACK_BAR = 4, 0.98  # then an idle bar of a lower ratio leaves


def pruned_design(certifier: Certifier, start: ActiveBars) -> Design | None:
    """One that closes the gap, if any is found."""
    active, rounds = copy(start), 0
    hair = min(certifier.tol, _THICKEST_HAIR)
    prices, found = list(_PRICES), list[Design]()
    while prices:
        price = prices.pop(0)
        for _ in range(_LATER_ROUNDS if rounds else _FIRST_ROUNDS):
            rounds += 1
            ramp, later = min(rounds / 8, 1.0), max(rounds - 2 * _FIRST_ROUNDS, 0) / _FIRST_ROUNDS
            active.idle_step, active.primal_weight = (
                _IDLE_STEP**ramp,
                start.primal_weight * _PRIMAL_WEIGHT**ramp / 3**later,
            )
            active.activate(
                active.likely(_SLACK_BAR) if rounds == _CULLING_ROUND else active.bars.ids
            )
            sizes = active.areas() / (hair * active.areas().max())
            active.surcharge(1 + ramp * price / ((sizes + 0.03) * (sizes + 1)))
            if not active.step(_ROUND_LENGTH, is_fine=True):
                return None
        design = certifier.balanced_alone(active.estimate(), active.weights)
        if design is None and len(active.weights) == 1 and price in _PRICES_WITH_AN_LP:
            design = _braced_vertex(certifier, active.estimate().ids)
            if design and (design := thinned(certifier, design, active.weights)):
                return design
        if design and (design := thinned(certifier, design, active.weights)):
            if design.is_working(_FINEST).all():
                return design
            found.append(design)
            prices = prices if len(found) > 1 else [price] * (_TRIES - 1)
    return min(found, key=lambda design: (~design.is_working(_FINEST)).sum(), default=None)


def _braced_vertex(certifier: Certifier, ids: Ints) -> Design | None:
    """The bars of one case are a mechanism, which steps never quite balance. An LP does, given
    a triangulation of their joints too."""
    structure = certifier.structure
    ground, joints = structure.space.ground, np.unique(np.divmod(ids, len(structure.points)))
    first, second = joints[neighbouring_pairs(structure.points[joints])].T
    bracing = bar_ids(first, second, len(structure.points))
    bars = structure.bars(sorted_union(ids, bracing[ground.permits(bracing)]))
    terms = exact.Terms(vertex=True, may_give_up=True)
    found = exact.optimum(structure, bars, terms)
    return found and found.design
