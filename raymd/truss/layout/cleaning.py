"""From an optimal answer to a member list without hair."""

from collections.abc import Iterable
from functools import cached_property, partial
from importlib import import_module

import numpy as np

from raymd.core import threads
from raymd.core.arrays import Array, Ints, sorted_union, spread
from raymd.truss.ground.bars import Bars, Design
from raymd.truss.layout import costs, exact
from raymd.truss.layout.active_bars import ActiveBars
from raymd.truss.layout.certificate import Certifier, design_of
from raymd.truss.layout.pruning import pruned_design
from raymd.truss.layout.thinning import thinned

_PRUNING_STEPS = 18_000  # on each loaded bar; in truth fewer, on all active ones
_LAST_RESORT = 8  # times the usual budget; beyond it, further steps are quicker
_SLACKS = 1e-5, 3e-4, 2e-3, 1.0  # a bar without force joins the LP if its ratio is this near 1
_HAIR = 1e-4  # of the largest area
_PRICES = (1.0, 0.1)  # of a bar of that area; thinner ones cost more


class Cleaner:
    def __init__(self, certifier: Certifier, active: ActiveBars) -> None:
        self.certifier, self.structure, self.active = certifier, certifier.structure, active
        self.loaded = active.bars.ids[active.point.forces.any(axis=0)]

    def pays(self) -> bool:
        can_prune = costs.of_steps(len(self.loaded), _PRUNING_STEPS) <= costs.CLEANING
        return can_prune or self.certifier.answer.polished or self.can_solve

    @cached_property
    def can_solve(self) -> bool:
        return self._fits(self.loaded)

    @property
    def signs_pay(self) -> bool:
        return self.can_solve and self._needs_signs(self.loaded)

    def with_signs_kept(self, insist: bool = False) -> Design | None:
        """Ties stay ties and struts stay struts, which takes a fraction of the time.

        Slacker bars join while the loads cannot be carried; to `insist`, also while the gap stays.
        """
        threads.beside(partial(import_module, "scipy.sparse.linalg"))  # for after the LP
        for slack in _SLACKS:
            bars = self.structure.bars(self.active.likely(1 - slack))
            if not self._fits(bars.ids, _LAST_RESORT if insist else 1):
                break
            are_ties = bars.elongations(self.active.point.displacements)[0] > 0
            found = self._optimum(bars, exact.Terms(vertex=True, are_ties=are_ties))
            if found and found.design.areas.any():
                design = thinned(self.certifier, found.design, found.weights)
                if design or not insist:
                    return design
        return None

    def clean_design(self) -> Design | None:
        best, active = design_of(self.certifier.answer), self.active.bars.ids
        assert best is not None
        if self.certifier.answer.polished:  # the exact solves have moved on from the active bars
            design = self._after_exact_solves(best)
        elif self.can_solve:
            if self.signs_pay:
                design = self.with_signs_kept(insist=True)
            else:
                design = self._vertex(self.structure.bars(self._likely()))
            wider = active, sorted_union(active, best.ids)
            design = design or self.first_vertex(
                ids for ids in wider if self._fits(ids, _LAST_RESORT)
            )
        else:
            design = None
        design = design or pruned_design(self.certifier, self.active)
        return design and self._with_less_hair(design)

    def first_vertex(self, choices: Iterable[Ints]) -> Design | None:
        return next(filter(None, (self._vertex(self.structure.bars(ids)) for ids in choices)), None)

    def _after_exact_solves(self, best: Design) -> Design | None:
        thick, design = best.select(best.areas > 1e-9 * best.areas.max()), None
        if len(best.forces) == 1:
            if len(best.ids) <= self.structure.free.sum():  # it is a vertex already
                design = thinned(self.certifier, best, self.active.weights)
            design = design or self._vertex(self.structure.bars(thick.ids), thick.forces[0] > 0)
        return design or self.first_vertex([thick.ids, best.ids])

    def _with_less_hair(self, design: Design) -> Design:
        """Another LP on its bars and the likely ones, in which thin bars cost more."""
        ids = design.ids
        if not hairs(design) or self.signs_pay or self._needs_signs(ids) or not self._fits(ids):
            return design
        ids = sorted_union(ids, self._likely()) if self.can_solve else ids
        sizes = spread(design.areas / (_HAIR * design.areas.max()), design.ids, ids)
        for price in _PRICES:
            dearer = 1 + price / ((sizes + 0.1) * (sizes + 1))
            other = self._vertex(self.structure.bars(ids), surcharge=dearer)
            if other:
                return min(design, other, key=lambda found: (hairs(found), len(found.ids)))
        return design

    def _vertex(
        self, bars: Bars, are_ties: Array | None = None, surcharge: Array | float = 1.0
    ) -> Design | None:
        found = self._optimum(bars, exact.Terms(True, are_ties, surcharge))
        return found and thinned(self.certifier, found.design, found.weights)

    def _optimum(self, bars: Bars, terms: exact.Terms) -> exact.Optimum | None:
        terms = terms._replace(may_give_up=self.certifier.answer.upper_bound is not None)
        return exact.optimum(self.structure, bars, terms)

    def _likely(self) -> Ints:
        return self.active.likely(1 - _SLACKS[0])

    def _fits(self, ids: Ints, budgets: float = 1) -> bool:
        return costs.can_solve(self.structure, ids, budgets * costs.CLEANING)

    def _needs_signs(self, ids: Ints) -> bool:
        """With them free, the solve would outlast a short run."""
        has_one_case = len(self.structure.cases) == 1
        return has_one_case and not costs.can_solve(self.structure, ids, costs.LEAST_RUN)


def hairs(design: Design) -> int:
    return int(np.count_nonzero(~design.is_working(_HAIR)))
