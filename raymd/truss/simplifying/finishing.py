"""The task that makes a layout exact, in every case and at every corner of the load ranges."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from raymd.core.arrays import Ints
from raymd.core.stopping import OutOfTime
from raymd.truss.framework.edits import tidied
from raymd.truss.framework.effort import Effort
from raymd.truss.framework.framework import Framework
from raymd.truss.framework.site import Site
from raymd.truss.simplifying.descent import Layout, Pace, descended
from raymd.truss.simplifying.settling import balanced
from raymd.truss.statics.corners import batches_of, shortfall, worst_new

_MOST_CASES = 64  # with more, each step of the joints takes seconds
_HAIR = 2e-3  # of the largest area


@dataclass
class Finishing:
    layout: Layout
    held: Ints  # the corners that it was found for
    polishes: bool

    def __call__(self, site: Site) -> list[Layout]:
        with suppress(OutOfTime):
            if found := self._finished(site, Effort()):
                return [found]
        return []

    def _finished(self, whole: Site, effort: Effort) -> Layout | None:
        held, layout = self.held, self.layout
        site = whole.with_corners(held)
        if self.polishes:
            pace = Pace(4 * layout.move_limit, 60, 2e-6)
            better = descended(site, layout.frame, effort, pace, lambda _: layout.value)
            layout = better if better and better.frame.members <= layout.frame.members else layout
        while exact := _exact(site, layout, effort):
            layout, frame = exact, exact.frame
            if len(held) == whole.structure.loading.corner_count:
                return layout
            carrying, new = _at_all_corners(whole, frame, held)
            if carrying:
                return layout._replace(frame=carrying)
            if not len(new) or len(held) > _MOST_CASES:
                break
            site = whole.with_corners(held := np.append(held, new))
            frame = frame._replace(forces=np.pad(frame.forces, ((0, len(new)), (0, 0))))
            if not (found := descended(site, frame, effort, Pace(layout.move_limit, 3, 1e-3))):
                break
            layout = found
        return None


def _exact(site: Site, layout: Layout, effort: Effort) -> Layout | None:
    """A rough solve leaves hair on which equilibrium hangs, so the second try goes without."""
    if (frame := balanced(site, layout.frame)) is not None and site.is_sound(frame):
        return layout._replace(frame=frame)
    bare = tidied(site, layout.frame, _HAIR)
    found = descended(site, bare, effort, Pace(layout.move_limit, 2, 1e-3))
    if found and (frame := balanced(site, found.frame)) is not None and site.is_sound(frame):
        return found._replace(frame=frame)
    return None


def _at_all_corners(site: Site, frame: Framework, held: Ints) -> tuple[Framework | None, Ints]:
    """With the forces of the site's cases; or if corners lack material, those to add."""
    structure = site.as_structure(frame)
    batches = batches_of(structure.loading.corner_count)
    found = [
        shortfall(structure, frame.ids, frame.areas, batch, structure.corners) for batch in batches
    ]
    excess = (
        np.concatenate([batch.volumes for batch in found]) - 1e-10 * frame.areas @ frame.lengths()
    )
    new = worst_new(np.concatenate(batches), excess, held)
    if excess.max() > 0:
        return None, new
    by_corner = {corner: forces for batch in found for corner, forces in batch.forces.items()}
    forces = np.array([by_corner[corner] for corner in structure.corners.tolist()])
    return frame._replace(
        areas=np.max([batch.needed for batch in found], axis=0), forces=forces
    ), new
