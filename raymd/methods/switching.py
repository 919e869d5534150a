"""Algorithm 1 (`adaptive`) and Algorithm 2 (`partial`) of the paper."""

import math
from dataclasses import replace

from raymd.core.arrays import Floats
from raymd.core.options import Options
from raymd.core.state import EPS_SOLUTION, INFEASIBLE, LIMIT, Answer, State
from raymd.core.stopping import OutOfTime
from raymd.errors import InputError
from raymd.geometry.euclidean import Euclidean
from raymd.methods import switching_kernels as kernels
from raymd.methods.base import Method, Model
from raymd.methods.mirror_descent import MirrorDescent
from raymd.methods.switching_kernels import GO_ON, Rule
from raymd.shards.queries import SideConstants
from raymd.shards.shard import CONSTRAINTS, Shards

DEFAULT_EPS = 1e-2
_STEPS_WITHOUT_A_RULE = 100_000_000
_LONGEST_STAGE = 1 << 18

ZERO_SUBGRADIENT = (
    "a constraint is above eps at a point where its subgradient is zero, so it is nowhere satisfied"
)


class Switching(Method):
    def __init__(self, model: Model, options: Options) -> None:
        super().__init__(model)
        self.name, self.options = options.method, options
        self.eps = options.eps or DEFAULT_EPS

    def start(self, x0: Floats | None) -> State:
        domain, dimension = self.model.outline.domain, self.model.outline.dimension
        if x0 is None:
            x, covering = domain.start(dimension), domain.theta0_sq(dimension)
        elif isinstance(domain, Euclidean):
            x = domain.project(x0)
            covering = domain.reach(x) ** 2 / 2
        else:
            raise InputError(
                f"x0: on a {type(domain).__name__}, {self.name} starts where the prox-function "
                "is least; leave x0 out"
            )
        theta0_sq = self.options.theta0_sq or covering
        limited = self.options.max_steps is not None or self.options.time_limit is not None
        if math.isinf(theta0_sq) and not (limited or self.model.has_gap):
            raise InputError(
                f"{self.name} needs theta0_sq (--theta0-sq), a bound on the prox-function at a "
                "solution, |x* - x0|^2 / 2 in the Euclidean case: this domain gives none"
            )
        memory = vars(MirrorDescent.at(x, self.model.slopes_per_row)) | {
            "theta0_sq": theta0_sq,
            "covers_domain": theta0_sq >= covering,
        }
        return State(self.model.opening(x), memory=memory)

    def step_limit(self) -> float:
        if self.options.max_steps is not None:
            return self.options.max_steps
        unruled = self.model.has_gap and not (self.options.theta0_sq or self.options.time_limit)
        return _STEPS_WITHOUT_A_RULE if unruled else math.inf

    def stage(self, state: State, shards: Shards) -> State:
        memory = dict(state.memory)
        descent = MirrorDescent(**{name: memory[name] for name in MirrorDescent.__annotations__})
        if state.stages == 0:
            memory["lipschitz"] = self._lipschitz(descent.x, shards)
        rule = Rule(self.eps, self.name == "adaptive", memory["lipschitz"], memory["theta0_sq"])
        prescribed = math.inf if rule.adaptive else prescribed_steps(rule)
        left = min(prescribed, self.step_limit()) - state.steps
        taken, outcome = descent.advance(
            int(min(self._stage_length(state), left)),
            rule,
            self.model.outline,
            shards,
            self.options.look_ahead,
        )
        steps = state.steps + taken
        if outcome == GO_ON and steps >= prescribed:
            outcome = kernels.RULE_MET
        answer = self.model.assess(descent.output, descent.sums(), state.answer, shards)
        # With theta0_sq given, the paper's rule alone ends the run.
        if self.options.theta0_sq and answer.verdict != INFEASIBLE:
            answer = replace(answer, verdict=None, message="")
        if outcome not in (GO_ON, kernels.OUT_OF_TIME) and answer.verdict is None:
            answer = self._concluded(answer, outcome, descent, rule, memory["covers_domain"])
        reached = replace(
            state,
            answer=replace(answer, details=answer.details | _constants(rule)),
            finished=answer.verdict is not None,
            steps=steps,
            productive_steps=descent.productive_steps,
            memory=memory | vars(descent),
        )
        if outcome == kernels.OUT_OF_TIME:
            raise OutOfTime(reached)
        return reached

    def _stage_length(self, state: State) -> int:
        """The first stage only assesses the start, so that a run cut short has an answer."""
        if state.stages == 0:
            return 0
        outline = self.model.outline
        shortest = min(max(2e8 / sum(outline.totals) ** 1.2, 8), 512)
        longest = _LONGEST_STAGE >> (5 if outline.has_callbacks else 0)
        return int(min(max(shortest, state.steps / 2), longest))

    def _lipschitz(self, x: Floats, shards: Shards) -> float:
        if self.name == "adaptive":
            return 1.0
        if self.options.lipschitz:
            return self.options.lipschitz
        domain = self.model.outline.domain
        bound = shards.ask(SideConstants(CONSTRAINTS, domain, x, domain.reach(x))).lipschitz
        if math.isinf(bound):
            raise InputError(
                "partial needs lipschitz (--lipschitz), the constant M_g of the constraints: it "
                "follows only from linear rows, norms, or quadratics on a bounded domain"
            )
        return bound or 1.0  # without constraints any M_g is valid

    def _concluded(
        self, answer: Answer, outcome: int, descent: MirrorDescent, rule: Rule, covers_domain: bool
    ) -> Answer:
        if outcome == kernels.ZERO_CONSTRAINT_SUBGRADIENT:
            return replace(answer, verdict=INFEASIBLE, message=ZERO_SUBGRADIENT)
        valid = rule.adaptive or descent.steepest_constraint <= rule.lipschitz * (1 + 1e-9)
        if descent.productive_steps == 0:
            message = (
                "no step was productive: either the problem is infeasible, or theta0_sq "
                f"(Theta_0^2 = {rule.theta0_sq:g}) is too small"
            )
            if covers_domain and valid:
                message += "; it covers the whole domain, so the problem is infeasible"
            verdict = INFEASIBLE if covers_domain and valid else LIMIT
            return replace(answer, verdict=verdict, message=message)
        if outcome == kernels.ZERO_OBJECTIVE_SUBGRADIENT:
            guarantee = f"f has a zero subgradient at x, so f(x) <= f*; and g(x) <= {rule.eps:g}"
        elif valid:
            guarantee = _theorem(rule)
        else:
            guarantee = (
                f"none: a constraint's subgradient had norm {descent.steepest_constraint:g}, "
                f"above the given lipschitz = {rule.lipschitz:g}"
            )
        details = answer.details | {"guarantee": guarantee}
        message = "the paper's stopping rule was reached"
        return replace(answer, verdict=EPS_SOLUTION, message=message, details=details)


def prescribed_steps(rule: Rule) -> float:
    """N of Theorem 2."""
    steps = 2 * rule.lipschitz**2 * rule.theta0_sq / rule.eps**2
    return max(1, math.ceil(steps)) if math.isfinite(steps) else math.inf


def _theorem(rule: Rule) -> str:
    number, reach = (1, rule.eps) if rule.adaptive else (2, rule.eps / rule.lipschitz)
    return (
        f"Theorem {number}: if d(x*) <= {rule.theta0_sq:g}, then g(x) <= {rule.eps:g} and f(x) is "
        f"at most the largest value of f within {reach:g} of x*"
    )


def _constants(rule: Rule) -> dict[str, float | None]:
    return {
        "eps": rule.eps,
        "theta0_sq": rule.theta0_sq if math.isfinite(rule.theta0_sq) else None,
        "lipschitz": None if rule.adaptive else rule.lipschitz,
    }
