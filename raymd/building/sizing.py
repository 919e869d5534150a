"""`size` as a workflow, and the tables of a truss with sections."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from raymd.building.settings import Settings
from raymd.building.sources import Origin, Source, step_of
from raymd.building.workflow import SEARCH_SHARE, Building, BuildState, Note
from raymd.core import limits
from raymd.runs.workflow import Times
from raymd.truss.built.sized import mechanism_message, sized_tables
from raymd.truss.built.tables import Built, layout_tables
from raymd.truss.framework.edits import tidied
from raymd.truss.framework.framework import Framework
from raymd.truss.framework.site import Site
from raymd.truss.problem import Truss
from raymd.truss.sizing.designer import Designer, SizePhase, SizeState
from raymd.truss.sizing.given import given_bars
from raymd.truss.sizing.rules import Rules
from raymd.truss.sizing.search import Freedoms

_IDLE = 0.01  # of the largest force; where members were changed at will, a brace carries less
_HAIR = 1e-4  # of the largest area; bracing takes the place of thinner members


@dataclass(frozen=True)
class SizeRun(BuildState):
    origin: Origin | None  # None where the bars are those of the bar table
    size: SizeState


class SizeWorkflow(Building[SizeRun]):
    command, method, state_type = "size", "sequential linear programs", SizeRun

    def __init__(self, truss: Truss, settings: Settings) -> None:
        super().__init__(truss, settings)
        self._rules = Rules(truss)

    def start(self, source: Source) -> SizeRun:
        origin = None
        if source.run:
            origin = source.origin(self.given.members)
            site, frame = self.site(origin, True).with_joints_fixed(), origin.frame
            _require_few(
                frame := site.trimmed(frame.select(frame.areas > _HAIR * frame.areas.max()))
            )
            origin = replace(origin, frame=tidied(site, frame))
        _require_few((designer := self._designer(origin)).frames[0])
        return SizeRun(origin, designer.start())

    def is_done(self, state: SizeRun) -> bool:
        return state.size.phase is SizePhase.DONE

    def advanced(self, state: SizeRun) -> SizeRun:
        return replace(state, size=self._designer(state.origin).step(state.size, self.tasks))

    def share_of_time(self, state: SizeRun) -> float:
        return SEARCH_SHARE if state.size.phase is SizePhase.SEARCH else 1.0

    def hurried(self, state: SizeRun) -> SizeRun:
        return replace(state, size=self._designer(state.origin).hurried(state.size))

    def note_step(self, state: SizeRun, times: Times) -> Note | None:
        return note_of(self._designer(state.origin), state.size, times)

    def built(self, state: SizeRun, is_done: bool) -> tuple[Built, str | None] | None:
        earlier = state.origin.history if state.origin else {}
        found = tables_of(self._designer(state.origin), state.size, earlier, is_done)
        if found:
            found[0].keys["bars_are_given"] = state.origin is None
        return found

    def _designer(self, origin: Origin | None) -> Designer:
        if origin:
            site, frame = self.site(origin, True).with_joints_fixed(), origin.frame
            freedoms = Freedoms(layout=frame)
        else:
            frame, groups = given_bars(
                self.truss, site := Site(self.truss, True).without_symmetry()
            )
            freedoms = Freedoms(groups=groups)
        return Designer(site, self._rules, [frame], freedoms, self.given.effort)


def note_of(designer: Designer, state: SizeState, times: Times) -> Note | None:
    if not state.drafts:
        return None
    best, unit = state.best or state.drafts[0], designer.site.structure.space.unit
    volume = best.volume * designer.rules.area_unit * unit
    return Note("size", times.seconds, best.frame.members, volume)


def tables_of(
    designer: Designer, state: SizeState, earlier: dict[str, Any], is_done: bool
) -> tuple[Built, str | None] | None:
    """`earlier` has the reference and the progression of the designs before."""
    state = state if is_done else designer.salvaged(state)
    site, first, freedoms = designer.site, designer.frames[0], designer.freedoms
    if state.best:
        forces = np.abs(state.best.frame.forces).max(axis=0)
        is_idle, is_new = forces < _IDLE * forces.max(), state.best.frame.is_new_since(first)
        site = site.with_corners(state.corners) if site.structure.has_further_corners else site
        braces = is_idle if freedoms.moves_joints else is_new
        built, failure = sized_tables(site, designer.rules, state.best, braces)
    elif is_done:
        bare = first.select(np.zeros(0, int))
        built = layout_tables(site.as_structure(bare), bare)
        failure = mechanism_message(site, first, freedoms.groups is None)
    else:
        return None
    # A certified compliance is no reference for a volume.
    reference = earlier.get("reference") if site.structure.objective == "volume" else None
    steps = [*(earlier.get("progression") or ()), step_of("sized", built.keys)]
    return Built(built.keys | {"reference": reference, "progression": steps}, built.tables), failure


def _require_few(frame: Framework) -> None:
    limits.require_at_most(frame.members, limits.SIZED_MEMBERS, "members to size", "simplify first")
