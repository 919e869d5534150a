"""Moving the joints until the volume stops falling, and tidying the members on the way."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from raymd.core.arrays import Floats
from raymd.truss.framework.edits import tidied
from raymd.truss.framework.effort import Effort
from raymd.truss.framework.framework import Framework
from raymd.truss.framework.moves import MoveLimits, recent_change
from raymd.truss.framework.site import Site
from raymd.truss.simplifying.step import GeometryStepper

_SHORTEST_STRIDE, _LARGEST_MOVE = 5e-4, 0.06  # of the site's size
_BRAKING = 0.5, 0.2, 0.02, 3e-4
_FIRST_SHARE = 0.25  # of the move that the members' lengths allow
_TIDY_EVERY, _OVERTIME = 4, 24  # steps


class Layout(NamedTuple):
    frame: Framework
    value: float  # the volume, or the root of compliance times volume
    move_limit: float  # with which to go on


class Pace(NamedTuple):
    move_limit: float = 0.03
    steps: int = 40
    settled: float = 3e-5  # the relative gain of a step at which to stop
    member_cost: float = 0.0  # as a share of the volume


def descended(
    site: Site,
    frame: Framework,
    effort: Effort,
    pace: Pace,
    to_beat: Callable[[int], float] = lambda members: np.inf,
) -> Layout | None:
    """None if the members cannot carry the loads, or will hardly get below `to_beat`.

    Under a member cost, the layout is only a stage on the way, and not quite in equilibrium.
    """
    stepper, values, move_limit = None, list[float](), pace.move_limit
    for number in range(pace.steps + _OVERTIME):
        if not frame.members:
            return None
        if stepper is None:
            stepper, values = GeometryStepper(site, frame, effort), []
            room = stepper.moves.allowed(frame, np.full(stepper.moves.count, np.inf))
            move_limits = MoveLimits(np.minimum(move_limit, _FIRST_SHARE * room), _LARGEST_MOVE)
        allowed = stepper.moves.allowed(frame, move_limits.sizes)
        step = stepper.step(frame, allowed, _surcharge(site, frame, pace.member_cost))
        if step is None or step.frame.areas.max() <= 0:
            return None
        move_limits.follow(step.moves, allowed)
        frame, values, is_late = step.frame, [*values, step.value], number >= pace.steps
        if is_late:
            move_limits.sizes /= 2
        recent = recent_change(values)
        has_settled = recent <= 2 * pace.settled * step.value
        if has_settled or len(values) % (2 if is_late else _TIDY_EVERY) == 0:
            tidy = tidied(site, frame)
            usual = max(
                float(np.quantile(np.append(move_limits.sizes, 0.0), 0.8)), _SHORTEST_STRIDE
            )
            if not tidy.is_like(frame, site.kinds):
                frame, stepper, move_limit = tidy, None, min(move_limit, usual)
            elif step.is_balanced and (has_settled or is_late):
                if pace.member_cost:
                    return Layout(frame, step.value, usual)
                if step.value > to_beat(frame.members):
                    return None
                return _at_rest(stepper, frame, move_limits.sizes, usual)
            elif has_settled or step.value - 4 * recent > to_beat(frame.members):
                return None
    return None


def _at_rest(
    stepper: GeometryStepper, frame: Framework, move_limits: Floats, usual: float
) -> Layout | None:
    """Ever shorter steps, whose error is the square of their move limit."""
    for share in _BRAKING:
        stepper.is_exact = share == _BRAKING[-1]
        if (
            found := stepper.step(frame, stepper.moves.allowed(frame, share * move_limits))
        ) is None:
            return None
        step, frame = found, found.frame
    frame = stepper.site.trimmed(frame.select(frame.areas > 1e-9 * frame.areas.max()))
    is_sound = step.is_balanced and stepper.site.is_sound(frame)
    return Layout(frame, step.value, usual) if is_sound else None


def _surcharge(site: Site, frame: Framework, member_cost: float) -> Floats | float:
    """The slope of a cost that grows with the logarithm of the area."""
    if not member_cost:
        return 0.0
    volume = frame.areas @ frame.lengths() / site.size
    return member_cost * volume / (frame.areas + 0.5 * np.median(frame.areas[frame.areas > 0]))
