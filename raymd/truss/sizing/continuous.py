"""The lightest areas, and if wanted joint positions, by a sequence of LPs."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Array, Floats, Ints
from raymd.truss.framework.effort import Effort
from raymd.truss.framework.framework import Framework
from raymd.truss.framework.linear_steps import LinearSteps, assembled
from raymd.truss.framework.moves import MoveLimits, Moves, recent_change
from raymd.truss.framework.site import Site
from raymd.truss.sizing.analysis import Analysis, Kinematics
from raymd.truss.sizing.rules import Rules
from raymd.truss.sizing.sensitivities import Sensitivities

_PRICE = 4.0  # of a check that fails by its whole limit, in volumes
_WATCH_FROM = 0.75  # a check's utilisation
_AREA_MOVE_LIMIT = 12.0  # in its logarithm, for each unit of a move limit
_LARGEST_MOVE = 0.04
# Where joints move, a member may press on the largest section of a list, which cannot be scaled up.
_LISTED_MARGIN = 1e-3
SPARE = 1 + 1e-7  # so that the checks hold with any rounding


class SizingPace(NamedTuple):
    moves_joints: bool = False
    move_limit: float = 0.025
    steps: int = 80
    settled: float = 2e-6  # the relative gain of a step at which to stop
    to_beat: float = np.inf  # the volume


class Sizer:
    """For one set of members. Members of a group, and mirror images, share their section."""

    def __init__(
        self, site: Site, rules: Rules, frame: Framework, effort: Effort, groups: Ints | None = None
    ) -> None:
        self.site, self.rules, self.effort = site, rules, effort
        self.images, self.kinematics = site.mirrors.images(frame), Kinematics(site, frame)
        self.groups = self.images.orbits() if groups is None else groups
        self._leads = self.images.members.min(axis=0) == np.arange(frame.members)

    def analysed(self, frame: Framework, inertias: Floats | None = None) -> Analysis:
        inertias = self.rules.inertias(frame.areas) if inertias is None else inertias
        analysis = Analysis(self.site, self.rules, frame, inertias, self.kinematics)
        self.effort.spend(analysis.units)
        return analysis

    def most_of_group(self, by_member: Floats) -> Floats:
        """By member."""
        most = np.full((self.groups.max() + 1, *by_member.shape[1:]), -np.inf)
        np.maximum.at(most, self.groups, by_member)
        return most[self.groups]

    def with_areas(self, frame: Framework, areas: Floats) -> Analysis:
        areas = self.most_of_group(areas).clip(self.rules.least_area, self.rules.most_area)
        return self.analysed(frame._replace(areas=areas))

    def first_guess(self, frame: Framework, rounds: int) -> Analysis:
        """Each member near its own limit, and all scaled to be stiff enough."""
        analysis = self.with_areas(frame, np.maximum(frame.areas, 0.02 * frame.areas.mean()))
        for _ in range(rounds):
            shares = analysis.utilisations.max(axis=0).clip(0.3, 30)
            analysis = self.with_areas(frame, analysis.frame.areas * shares**0.6)
        return self.with_areas(frame, analysis.frame.areas * np.clip(analysis.sags.max(), 1, 1e3))

    def scaled_to_pass(self, analysis: Analysis) -> Analysis:
        """Or as near to that as larger areas bring it."""
        for attempt in range(40):
            if analysis.worst * SPARE**0.5 <= 1:
                break
            larger = self.with_areas(
                analysis.frame, analysis.frame.areas * analysis.worst * SPARE ** (1 + attempt**3)
            )
            if larger.worst > analysis.worst - 1e-3 * abs(analysis.worst - 1):
                break
            analysis = larger
        return analysis

    def optimised(
        self, analysis: Analysis, pace: SizingPace, keeps_sections: bool = False
    ) -> Analysis:
        """The best that was seen; its checks may fail by a little."""
        moves, programs = Moves(self.site, analysis.frame, self.images), LinearSteps(self.effort)
        count = int(self.groups.max()) + 1
        width = count + moves.count * pace.moves_joints
        of_areas = np.eye(count, width)[self.groups]
        of_vectors = self._of_vectors(analysis.frame, moves, count, width)
        move_limits = MoveLimits(np.full(width, pace.move_limit), _LARGEST_MOVE)
        best, merits = analysis, []
        watched, sagging = np.zeros((2, *analysis.utilisations.shape), bool), analysis.sags < 0
        margin = _LISTED_MARGIN if self.rules.catalogue and pace.moves_joints else 0.0
        for _ in range(pace.steps):
            self._watch(analysis, watched)
            sagging = (sagging & (analysis.sags > 0.1)) | (
                analysis.sags > max(_WATCH_FROM, 0.7 * analysis.sags.max())
            )
            allowed = move_limits.sizes.copy()
            if pace.moves_joints:
                allowed[count:] = moves.allowed(analysis.frame, allowed[count:])
            allowed[:count] *= not keeps_sections
            sensitivities = Sensitivities(analysis, of_areas * _AREA_MOVE_LIMIT, of_vectors)
            step = self._step(sensitivities, (watched, sagging), moves, allowed, programs, margin)
            if step is None:
                break
            move_limits.follow(step, allowed)
            frame = analysis.frame
            if pace.moves_joints:
                frame = self.site.as_stored(moves.applied(frame, step[count:]))
            try:
                if keeps_sections:
                    analysis = self.analysed(frame, analysis.inertias)
                else:
                    analysis = self.with_areas(
                        frame, frame.areas * np.exp(_AREA_MOVE_LIMIT * of_areas @ step)
                    )
            except np.linalg.LinAlgError:
                break
            merits.append(_merit(analysis, margin))
            if merits[-1] < _merit(best, margin) and (
                not pace.moves_joints or self.site.permits(frame.points, frame.ends).all()
            ):
                best = analysis
            recent = recent_change(merits)
            if (
                recent < 2 * pace.settled * analysis.volume
                or analysis.volume - 2 * recent > pace.to_beat
            ):
                break
        return best

    def _watch(self, analysis: Analysis, watched: Array) -> None:
        """Checks are only added, so that the LP mostly keeps its shape and its basis."""
        shares = analysis.utilisations
        near = (shares > _WATCH_FROM * shares.max(axis=0)) & (shares > 0.2) & self._leads
        watched |= near & np.array([analysis.frame.forces > 0, analysis.frame.forces < 0])

    def _of_vectors(self, frame: Framework, moves: Moves, first: int, width: int) -> Floats:
        (joints, axes), ends = frame.points.shape, frame.ends
        of_points = np.zeros((axes, joints, width))
        joint, axis = np.nonzero((moves.columns >= 0) & (width > first))
        of_points[axis, joint, first + moves.columns[joint, axis]] = moves.signs[joint, axis]
        return (of_points[:, ends[:, 1]] - of_points[:, ends[:, 0]]) * self.site.size

    def _step(
        self,
        sensitivities: Sensitivities,
        watched: tuple[Array, Array],
        moves: Moves,
        allowed: Floats,
        programs: LinearSteps,
        margin: float,
    ) -> Floats | None:
        analysis, count, width = sensitivities.analysis, self.groups.max() + 1, len(allowed)
        parts = [sensitivities.member_rows(watched[0]), sensitivities.deflection_rows(watched[1])]
        parts += [
            (sensitivities.buckling_row(m)[None], -np.log([m.utilisation])) for m in analysis.modes
        ]
        parts = [(rows, sides - margin) for rows, sides in parts]
        areas = np.zeros(count)
        areas[self.groups] = analysis.frame.areas
        low = np.maximum(np.log(self.rules.least_area / areas) / _AREA_MOVE_LIMIT, -allowed[:count])
        high = np.minimum(np.log(self.rules.most_area / areas) / _AREA_MOVE_LIMIT, allowed[:count])
        if width > count:
            back, forth = moves.bounds(analysis.frame, allowed[count:])
            low, high = np.append(low, back), np.append(high, forth)
            limits, least = moves.limits(analysis.frame, allowed[count:])
            limits = limits._replace(
                columns=np.where(limits.columns < 0, -1, limits.columns + count)
            )
            parts.append((-100 * assembled([limits], (len(least), width)).toarray(), -100 * least))
        rows, sides = (np.concatenate(part) for part in zip(*parts, strict=True))
        rows[np.abs(rows) < 1e-3] = 0.0
        self.effort.spend(8e-4 + 3 * analysis.units)
        found = programs.solve(
            np.append(sensitivities.of_volume(), np.full(len(rows), _PRICE)),
            sp.csc_array(np.hstack([rows, -np.eye(len(rows))])),
            (np.full(len(rows), -np.inf), sides),
            (np.append(low, 0 * sides), np.append(high, np.full(len(rows), np.inf))),
        )
        return None if found is None else found[:width]


def _merit(analysis: Analysis, margin: float) -> float:
    return analysis.volume * max(analysis.worst * (1 + margin), 1.0) ** 1.5
