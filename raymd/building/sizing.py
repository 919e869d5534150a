"""The step from frameworks to one with sections."""

from collections.abc import Sequence

import numpy as np

from raymd.building.session import Session
from raymd.shards.pool import reproducible
from raymd.truss.built.sized import mechanism_message, sized_tables
from raymd.truss.built.tables import Built, layout_tables
from raymd.truss.framework.framework import Framework
from raymd.truss.framework.site import Site
from raymd.truss.sizing.designer import Designer
from raymd.truss.sizing.rules import Rules
from raymd.truss.sizing.search import Freedoms, Sized

_IDLE = 0.01  # of the largest force; where members were changed at will, a brace carries less


def sized(
    session: Session, site: Site, rules: Rules, frames: Sequence[Framework], freedoms: Freedoms
) -> tuple[Built, str | None]:
    """The lightest that these frameworks lead to, and what it fails, if anything."""
    structure, best = site.structure, None
    designer = Designer(site, rules, freedoms, session.settings.effort, session.tasks)

    def report(draft: Sized) -> None:
        session.report(
            "size", draft.frame.members, draft.volume * rules.area_unit * structure.space.unit
        )

    designer.begin(frames)
    if session.has_time:
        with session.stoppable():
            designer.search(frames, report)
            with reproducible(1):
                best = designer.finished(session.has_time)
    with reproducible(1):
        if (best := best or designer.finished(False)) is None:
            bare = frames[0].select(np.zeros(0, int))
            message = mechanism_message(site, frames[0], freedoms.groups is None)
            return layout_tables(site.as_structure(bare), bare), message
        forces = np.abs(best.frame.forces).max(axis=0)
        braces = (
            forces < _IDLE * forces.max()
            if freedoms.moves_joints
            else best.frame.is_new_since(frames[0])
        )
        return sized_tables(
            designer.site if structure.has_further_corners else site, rules, best, braces
        )
