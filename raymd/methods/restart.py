"""Algorithm 3 of the paper: Algorithm 2, restarted in balls whose squared radius halves.

It runs in the Euclidean norm on every set, since the entropy cannot be centred on another point.
"""

import math
from dataclasses import replace

import numpy as np

from raymd.core.arrays import Floats
from raymd.core.options import Options
from raymd.core.state import EPS_SOLUTION, INFEASIBLE, LIMIT, Answer, State
from raymd.core.stopping import OutOfTime
from raymd.errors import InputError
from raymd.families.base import Constants
from raymd.geometry.base import ConicGeometry, Geometry
from raymd.geometry.euclidean import Euclidean
from raymd.methods import switching_kernels as kernels
from raymd.methods.base import Method, Model
from raymd.methods.mirror_descent import MirrorDescent
from raymd.methods.switching import DEFAULT_EPS, ZERO_SUBGRADIENT, prescribed_steps
from raymd.methods.switching_kernels import Rule
from raymd.shards.queries import SideConstants
from raymd.shards.shard import CONSTRAINTS, OBJECTIVE, Shards


class Restart(Method):
    name = "restart"

    def __init__(self, model: Model, options: Options) -> None:
        super().__init__(model)
        self.options = options
        self.eps = options.eps or DEFAULT_EPS
        domain = model.outline.domain
        if not hasattr(domain, "project"):
            raise InputError(
                f"restart needs the Euclidean projection: give {type(domain).__name__} a method "
                "project(x), or use adaptive or partial"
            )
        self.geometry = domain if isinstance(domain, Euclidean) else _Projected(domain)

    def start(self, x0: Floats | None) -> State:
        outline = self.model.outline
        x = outline.domain.start(outline.dimension) if x0 is None else self.geometry.project(x0)
        radius = self.options.radius or outline.domain.reach(x)
        if math.isinf(radius):
            raise InputError(
                "restart needs radius (--radius), a bound on |x0 - x*|: this domain gives none"
            )
        return State(self.model.opening(x), memory={"x": x, "radius": radius, "p": 0})

    def step_limit(self) -> float:
        return math.inf if self.options.max_steps is None else self.options.max_steps

    def work_is_free_of_steps(self, state: State) -> bool:
        return False

    def stage(self, state: State, shards: Shards) -> State:
        x, first_radius, p = (state.memory[name] for name in ("x", "radius", "p"))
        p += 1
        last_radius = first_radius * 2 ** ((1 - p) / 2)
        # Until a good productive point is met, every step nears x*; so all stay within 2 R.
        pieces = self._constants(OBJECTIVE, x, last_radius, shards)
        constraints = self._constants(CONSTRAINTS, x, 2 * last_radius, shards)
        mu = self._mu(pieces)
        eps_p = mu * first_radius**2 * 2.0 ** -(p + 1)
        rule = self._rule(eps_p, last_radius, pieces, constraints)

        descent = MirrorDescent.at(x, self.model.slopes_per_row)
        prescribed = prescribed_steps(rule)
        taken, outcome = descent.advance(
            int(min(prescribed, self.step_limit() - state.steps)),
            rule,
            self.model.outline._replace(domain=self.geometry),
            shards,
            self.options.look_ahead,
        )
        x_p = descent.best
        answer = self.model.assess(x_p, descent.sums(), state.answer, shards)
        cut_short = taken < prescribed and outcome in (kernels.GO_ON, kernels.OUT_OF_TIME)
        if cut_short and _is_better(state.answer, answer, self.eps):
            answer = state.answer
        complete = not cut_short
        restarts = max(1, math.ceil(math.log2(mu * first_radius**2 / (2 * self.eps))))
        details = answer.details | {"eps": self.eps, "mu": mu, "radius": first_radius}
        if outcome == kernels.ZERO_CONSTRAINT_SUBGRADIENT:
            answer = replace(answer, verdict=INFEASIBLE, message=ZERO_SUBGRADIENT)
        elif complete and descent.productive_steps == 0:
            message = (
                f"no step of restart {p} was productive: either the problem is infeasible, or "
                "radius (and with it Theta_0) is too small"
            )
            answer = replace(answer, verdict=LIMIT, message=message)
        elif complete and p >= restarts:
            details["guarantee"] = self._guarantee(mu, first_radius, pieces, constraints)
            message = f"all {restarts} restarts of Algorithm 3 are done"
            answer = replace(answer, verdict=EPS_SOLUTION, message=message)
        reached = replace(
            state,
            answer=replace(answer, details=details),
            finished=answer.verdict is not None,
            steps=state.steps + taken,
            productive_steps=state.productive_steps + descent.productive_steps,
            # A restart that the step limit cut short is done again on resuming.
            memory=state.memory | {"x": x_p, "p": p} if complete else state.memory,
            record={
                "p": p,
                "R_p": first_radius * 2 ** (-p / 2),
                "eps_p": eps_p,
                "steps_p": taken,
                "productive_steps_p": descent.productive_steps,
                "f": answer.objective,
                "g": answer.details.get("max_constraint"),
                "x_p": x_p.tolist(),
            },
        )
        if outcome == kernels.OUT_OF_TIME:
            raise OutOfTime(reached)
        return reached

    def _constants(self, side: int, x: Floats, radius: float, shards: Shards) -> Constants:
        radius = min(radius, self.model.outline.domain.reach(x))
        return shards.ask(SideConstants(side, Euclidean(), x, radius))

    def _mu(self, pieces: Constants) -> float:
        if self.options.mu:
            return self.options.mu
        if not pieces.convexity > 1e-12 * pieces.smoothness:
            raise InputError(
                "restart needs mu (--mu), the modulus of strong convexity: the data show none"
            )
        return pieces.convexity

    def _rule(self, eps_p: float, radius: float, pieces: Constants, constraints: Constants) -> Rule:
        """Algorithm 2 with accuracy M_g phi(eps_p), which makes f - f* and g at most eps_p."""
        target = eps_p / (1 + (self.options.multiplier_bound or 0.0))
        lipschitz = self.options.lipschitz or constraints.lipschitz
        gradient = self.options.gradient_bound or pieces.lipschitz
        for name, value in (("lipschitz", lipschitz), ("gradient_bound", gradient)):
            if math.isinf(value):
                raise InputError(f"restart needs {name}=, or lipschitz= on each Callback")
        # The root of delta G + delta^2 L / 2 = eps, in a form that also holds at L = 0.
        root = gradient + math.sqrt(gradient**2 + 2 * target * pieces.smoothness)
        phi = 1 / max(root / (2 * target), lipschitz / target, 1 / radius)
        lipschitz = lipschitz or 1.0
        return Rule(lipschitz * phi, False, lipschitz, radius**2 / 2)

    def _guarantee(
        self, mu: float, radius: float, pieces: Constants, constraints: Constants
    ) -> str:
        weak = mu * (1 - 1e-9)
        if pieces.convexity < weak:
            return (
                f"none: the objective's modulus of strong convexity is {pieces.convexity:g}, not mu"
            )
        conditions = [f"|x0 - x*| <= {radius:g}"]
        if self.options.multiplier_bound is not None:
            conditions.append(f"the multipliers sum to at most {self.options.multiplier_bound:g}")
        elif constraints.convexity < weak:
            return (
                "none: the constraints are not mu-strongly convex (linear ones never are), so "
                "Lemma 3 needs a bound on the sum of the multipliers; pass multiplier_bound"
            )
        if np.isnan([pieces.convexity, constraints.convexity]).any():
            conditions.append("the callbacks are mu-strongly convex")
        return (
            f"Theorem 3: if {' and '.join(conditions)}, then f(x) - f* <= {self.eps:g}, "
            f"g(x) <= {self.eps:g} and |x - x*|^2 <= {2 * self.eps / mu:g}"
        )


def _is_better(first: Answer, second: Answer, eps: float) -> bool:
    """By the violation beyond eps, then by f."""

    def rank(answer: Answer) -> tuple[float, float]:
        if answer.objective is None:
            return math.inf, math.inf
        return max(answer.max_violation or 0.0, eps), answer.objective

    return rank(first) < rank(second)


class _Projected(Euclidean):
    """Any set with a projection, given the Euclidean prox-function."""

    def __init__(self, domain: Geometry | ConicGeometry) -> None:
        self.domain = domain

    def project(self, x: Floats) -> Floats:
        return self.domain.project(x)  # type: ignore[union-attr]
