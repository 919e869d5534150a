"""simplify, size and design."""

from typing import Any

import numpy as np

from raymd.api import solve
from raymd.building.session import Callback, Session
from raymd.building.settings import Settings
from raymd.building.simplifying import require_enough_members, simplified
from raymd.building.sizing import sized
from raymd.building.sources import Given, Source, step_of
from raymd.core import limits
from raymd.core.state import INTERRUPTED
from raymd.problems.problem import Problem
from raymd.runs.result import Result
from raymd.shards.pool import reproducible
from raymd.store.folder import Location
from raymd.store.run_folder import OPTIMUM
from raymd.truss.built.tables import Built
from raymd.truss.framework.edits import tidied
from raymd.truss.framework.framework import Framework
from raymd.truss.framework.site import Site
from raymd.truss.simplifying.front import Front
from raymd.truss.sizing.bracing import braced
from raymd.truss.sizing.given import given_bars
from raymd.truss.sizing.rules import Rules
from raymd.truss.sizing.search import Freedoms

_CARRIES = "it carries every case within the limits; it is not claimed to be the best"
_PASSES = "it passes every check; it is not claimed to be the best"
_HAIR = 1e-4  # of the largest area; bracing takes the place of thinner members
_SHARE_FOR_SOLVING, _EFFORT_FOR_LAYOUTS, _LAYOUTS = 0.4, 0.35, 8


def simplify(
    run: Given,
    *,
    out: Location | None = None,
    address: str | None = None,
    callback: Callback | None = None,
    **options: Any,
) -> Result:
    """Fewer members, with moved joints: the lightest within `members`, or the simplest within
    `extra` of the run's volume. `run` is a run folder or a Result.

    The other options are `effort`, `workers`, `threads` and `time_limit`.
    """
    settings, source = Settings.of("simplify", options), Source.of(run)
    site, optimum = source.design(signs_matter=False)
    require_enough_members(site.structure, settings.members)
    with Session("simplify", source.truss, settings, (out, address), callback) as session:
        found = simplified(session, source, site, optimum, settings.effort)
        return session.result(found.built, found.failure, _CARRIES)


def size(
    run: Given,
    *,
    problem: Problem | Location | None = None,
    out: Location | None = None,
    address: str | None = None,
    callback: Callback | None = None,
    **options: Any,
) -> Result:
    """Sections for the design of a run, with bracing, or for exactly the bars of a bar table.

    `members` picks another design of a front. `problem` stands in for the run's own, as when its
    [sizing] has changed. The other options are `effort`, `workers`, `threads` and `time_limit`.
    """
    settings, source = Settings.of("size", options), Source.of(run, problem)
    rules = Rules(source.truss)
    if source.run is None:
        site = Site(source.truss, True).without_symmetry()
        frame, groups = given_bars(source.truss, site)
        freedoms = Freedoms(groups=groups)
    else:
        site, frame = source.design(True, settings.members)
        site = site.with_joints_fixed()
        _require_few(frame := site.trimmed(frame.select(frame.areas > _HAIR * frame.areas.max())))
        freedoms = Freedoms(layout=(frame := tidied(site, frame)))
    _require_few(frame)
    with Session("size", source.truss, settings, (out, address), callback) as session:
        built, failure = sized(session, site, rules, [frame], freedoms)
        built.keys["bars_are_given"] = source.run is None
        return session.result(_after(built, source.history(), source), failure, _PASSES)


def design(
    problem: Given,
    *,
    out: Location | None = None,
    address: str | None = None,
    callback: Callback | None = None,
    **options: Any,
) -> Result:
    """Solve, simplify and size; given a run, begin with its optimum. `members` counts the bracing.

    The options are those of `simplify`, and `tol`.
    """
    settings, source = Settings.of("design", options), Source.of(problem)
    rules = Rules(source.truss)
    require_enough_members(source.truss.structure, settings.members)
    with Session("design", source.truss, settings, (out, address), callback) as session:
        if source.run is None:
            source = source._replace(run=(run := _solved(session, callback)))
            if not run.summary.get("members") or run.status == INTERRUPTED:
                return run
        site, optimum = source.design(signs_matter=True)
        found = simplified(session, source, site, optimum, _EFFORT_FOR_LAYOUTS * settings.effort)
        if found.chosen is None:
            return session.result(found.built, found.failure, _PASSES)
        most = settings.members or _members_once_stable(site, found.chosen)
        frames = _layouts_within(site, found.found, most)
        built, failure = sized(
            session, site, rules, frames, Freedoms(moves_joints=True, most_members=most)
        )
        built = _after(built, found.built.keys, source)
        built.keys["most_members"] = settings.members
        built.tables.update({k: t for k, t in found.built.tables.items() if k.startswith("front")})
        if "bars" not in built.tables:
            fewest = _members_once_stable(site, frames[0])
            failure = (
                f"members: a stable truss needs about {fewest}; {failure}"
                if fewest > most
                else failure
            )
        return session.result(built, failure, _PASSES)


def _solved(session: Session, callback: Callback | None) -> Result:
    options, folder = session.settings.run, session.folder
    limit = options.time_limit and options.time_limit * _SHARE_FOR_SOLVING
    return solve(
        session.truss,
        out=folder.folder.child(OPTIMUM).with_secrets() if folder else None,
        address=session.address,
        callback=callback,
        tol=options.tol,
        workers=options.workers,
        threads=options.threads,
        time_limit=limit,
    )


def _after(built: Built, earlier: dict[str, Any], source: Source) -> Built:
    """A certified compliance is no reference for a volume."""
    is_volume = source.truss.structure.objective == "volume"
    steps = [*(earlier["progression"] or ()), step_of("sized", built.keys)]
    keys = {"reference": earlier["reference"] if is_volume else None, "progression": steps}
    return Built(built.keys | keys, built.tables)


def _with_bracing(site: Site, frame: Framework) -> int:
    """A stable truss has a member for each motion at least."""
    return max(frame.members, int(site.motions(frame.homes)[1].sum())) + len(site.mirrors.signs) - 1


def _members_once_stable(site: Site, frame: Framework) -> int:
    """Its bracing may need joints of its own."""
    with reproducible(1):
        stable = braced(site, frame, np.random.default_rng(0))
    is_enlarged = stable is not None and len(stable.points) > len(frame.points)
    return _with_bracing(site, stable if stable and is_enlarged else frame)


def _layouts_within(site: Site, front: Front, most: int) -> list[Framework]:
    """Spread over the numbers of members that leave room for bracing; at least the simplest."""
    frames = sorted(
        (own.frame for own in front.best.values()), key=lambda own: _with_bracing(site, own)
    )
    count = max(sum(_with_bracing(site, frame) <= most + 1 for frame in frames), 1)
    return [frames[k] for k in np.unique(np.linspace(0, count - 1, _LAYOUTS).round().astype(int))]


def _require_few(frame: Framework) -> None:
    limits.require_at_most(frame.members, limits.SIZED_MEMBERS, "members to size", "simplify first")
