"""The tasks that look for the lightest sized truss. Each depends on its arguments alone."""

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from raymd.core.arrays import Floats, Ints
from raymd.core.stopping import OutOfTime
from raymd.truss.framework import edits, mutations
from raymd.truss.framework.effort import Effort
from raymd.truss.framework.framework import Framework
from raymd.truss.framework.site import Site
from raymd.truss.sizing.analysis import STABLE, Analysis, Kinematics
from raymd.truss.sizing.bracing import braced, possible_members
from raymd.truss.sizing.continuous import SPARE, Sizer, SizingPace
from raymd.truss.sizing.listed import Picker
from raymd.truss.sizing.rules import Rules

_ROUGH = SizingPace(steps=25, settled=3e-4)
_TRIES = 12  # for a first design
_SOFT = (1e-8, 1e-8, 1e-5, 1e-3)


class Sized(NamedTuple):
    frame: Framework
    inertias: Floats
    volume: float
    worst: float  # utilisation

    @staticmethod
    def of(analysis: Analysis) -> "Sized":
        return Sized(analysis.frame, analysis.inertias, analysis.volume, analysis.worst)

    def analysed(self, site: Site, rules: Rules) -> Analysis:
        return Analysis(site, rules, self.frame, self.inertias, Kinematics(site, self.frame))


def rank(design: Sized | Analysis) -> tuple[float, float]:
    return max(design.worst, 1.0), design.volume


class Freedoms(NamedTuple):
    """What may change beside the areas."""

    groups: Ints | None = None  # of a bar table: then nothing may
    layout: Framework | None = None  # members that stay, while the bracing may change
    moves_joints: bool = False  # then all members may change too
    most_members: float = np.inf


@dataclass
class SizingSearch:
    """Continuous areas for a framework; then, while effort is left, for edits of the best."""

    rules: Rules
    frame: Framework
    freedoms: Freedoms
    seed: int
    units: float  # with none, the first design ends it

    def __call__(self, site: Site) -> list[Sized]:
        self.site, self.effort = site, Effort(self.units)
        self.rng, found, tries = np.random.default_rng(self.seed), list[Sized](), 0
        with suppress(OutOfTime):
            while not (self.effort.is_spent and (found or tries >= _TRIES)):
                best, tries = found[0] if found else None, tries + 1
                frame = self._edited(best.frame) if best else self._within_count(self.frame, tries)
                self.effort.spend(5e-3)
                if frame.members and (sized := self._sized(frame, best)):
                    found = sorted([*found, sized], key=rank)[:2]
                    self.effort.overdraft = self.units
        return found

    def _within_count(self, frame: Framework, tries: int) -> Framework:
        """If its bracing made too many members, with fewer of its own."""
        for _ in range(tries // 2 * (self.freedoms.most_members < np.inf)):
            frame = mutations.fewer(self.site, frame, self.rng) if frame.members else frame
        return frame if tries == 1 else self._tidied(frame)

    def _edited(self, frame: Framework) -> Framework:
        rng, freedoms = self.rng, self.freedoms
        if freedoms.groups is not None:
            return frame._replace(
                areas=frame.areas.mean() * np.exp(rng.normal(0, 1.5, frame.members))
            )
        if not freedoms.moves_joints:
            return self._braced_otherwise(frame)
        for _ in range(rng.choice([1, 1, 2])):
            is_full = frame.members >= freedoms.most_members - 1
            edit = mutations.fewer if rng.random() < (0.8 if is_full else 0.5) else mutations.more
            frame = edit(self.site, frame, rng) if frame.members else frame
        return self._tidied(frame)

    def _tidied(self, frame: Framework) -> Framework:
        if self.freedoms.most_members == np.inf:
            return frame
        return edits.split_at_joints(self.site, edits.straightened(self.site, frame))

    def _braced_otherwise(self, frame: Framework) -> Framework:
        assert self.freedoms.layout
        braces = np.flatnonzero(frame.is_new_since(self.freedoms.layout))
        if len(braces) and self.rng.random() < 0.7:
            gone = self.rng.choice(braces, self.rng.choice([1, 1, 2, 4]))
            return edits.without_members(self.site, frame, gone)
        pairs = possible_members(self.site, frame)
        lengths = np.linalg.norm(np.diff(frame.points[pairs], axis=1)[:, 0], axis=1)
        chosen = np.argsort(lengths * np.exp(self.rng.normal(0, 0.5, len(pairs))))[:1]
        return edits.with_members(self.site, frame, pairs[chosen])

    def _sized(self, given: Framework, best: Sized | None, may_join: bool = True) -> Sized | None:
        site, (groups, _, moves_joints, most_members) = self.site, self.freedoms
        frame: Framework | None = given
        if groups is None:
            frame = braced(site, given, self.rng, self.rng.choice(_SOFT))
        if frame is None or frame.members > most_members:
            return None
        if most_members < np.inf and not site.is_sound(frame):
            return None
        if best and groups is None and _is_same(frame, best.frame):
            return None
        if site.loads(frame.homes)[:, frame.at_joints(np.ones(frame.members)) == 0].any():
            return None
        sizer = Sizer(site, self.rules, frame, self.effort, groups)
        pace = SizingPace() if groups is not None else _ROUGH._replace(moves_joints=moves_joints)
        if best and best.worst <= 1 and groups is None:
            pace = pace._replace(to_beat=best.volume, move_limit=0.015)
        try:
            analysis = sizer.first_guess(site.as_stored(frame), 2 if best else 4)
            analysis = sizer.scaled_to_pass(sizer.optimised(analysis, pace))
        except np.linalg.LinAlgError:
            return None
        if moves_joints and may_join:
            joined = edits.without_near_joints(site, analysis.frame)
            if len(joined.points) < len(analysis.frame.points):
                return self._sized(self._tidied(joined), None, may_join=False)
        return Sized.of(analysis) if _holds(sizer, analysis, moves_joints) else None


@dataclass
class SectionChoice:
    """The last digits of the areas, and the sections of a list."""

    rules: Rules
    frame: Framework
    freedoms: Freedoms
    is_hasty: bool = False  # then the first sections that pass will do

    def __call__(self, site: Site) -> list[Sized]:
        sizer = Sizer(site, self.rules, self.frame, Effort(), self.freedoms.groups)
        found: list[Analysis] = []
        with suppress(OutOfTime, np.linalg.LinAlgError):
            self._finish(sizer, found)
        return [Sized.of(analysis) for analysis in found]

    def _finish(self, sizer: Sizer, found: list[Analysis]) -> None:
        analysis, moves_joints = (
            sizer.with_areas(self.frame, self.frame.areas),
            self.freedoms.moves_joints,
        )
        if self.is_hasty:
            passing = sizer.scaled_to_pass(analysis)
            found.append(Picker(sizer).passing(passing) if self.rules.catalogue else passing)
            return
        pace = SizingPace(moves_joints, 0.004, 40, 1e-4 if self.rules.catalogue else 2e-6)
        better = sizer.scaled_to_pass(sizer.optimised(analysis, pace))
        if not _holds(sizer, better, moves_joints):
            better = sizer.scaled_to_pass(analysis)
        if not self.rules.catalogue:
            found += [better, sizer.scaled_to_pass(analysis)]
            return
        picker = Picker(sizer)
        found.append(picker.rounded(better))
        if moves_joints and found[0].worst > 1:  # the joints may have passed where they were
            found.append(picker.rounded(analysis))
        analysis = min(found, key=rank)
        for _ in range(2 * moves_joints):  # the spare strength of whole sections buys length
            moved = sizer.optimised(
                analysis, SizingPace(True, 0.004, 20, 1e-5), keeps_sections=True
            )
            if moved.worst * SPARE > 1 or not _holds(sizer, moved, True):
                moved = picker.rounded(moved) if _holds(sizer, moved, True) else analysis
            found.append(analysis := picker.lightened(moved))


def _holds(sizer: Sizer, analysis: Analysis, has_moved: bool) -> bool:
    margin = 1e3 if has_moved else 1.0
    is_stable = sizer.kinematics.softest(analysis.frame)[0] > margin * STABLE
    return is_stable and (not has_moved or sizer.site.is_sound(analysis.frame))


def _is_same(frame: Framework, other: Framework) -> bool:
    return np.array_equal(frame.ends, other.ends) and np.array_equal(frame.points, other.points)
