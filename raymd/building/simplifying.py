"""The step from a run to its front."""

from typing import Any, NamedTuple

import numpy as np

from raymd.building.session import Session
from raymd.building.sources import Source, step_of
from raymd.core import limits
from raymd.errors import InputError
from raymd.shards.pool import reproducible
from raymd.truss.built.tables import Built, front_tables, layout_tables
from raymd.truss.framework.framework import Framework
from raymd.truss.framework.site import Site
from raymd.truss.simplifying.descent import Layout
from raymd.truss.simplifying.front import Front, Wish
from raymd.truss.simplifying.simplifier import Simplifier
from raymd.truss.statement.structure import Structure

_NO_TRUSS = "equilibrium: no simpler truss was found that carries the loads within the domain"


class Simplified(NamedTuple):
    built: Built
    failure: str | None
    chosen: Framework | None
    found: Front  # all layouts, for the cases of the search


def require_enough_members(structure: Structure, members: int | None) -> None:
    """A loaded joint needs a member for each direction that its loads span."""
    loaded = np.flatnonzero(structure.loads.any(axis=(0, 2)))
    limits.require_at_most(
        len(loaded), limits.LOADED_JOINTS, "loaded nodes, which all stay joints", "use load.panels"
    )
    ends = np.linalg.matrix_rank(structure.loads[:, loaded].swapaxes(0, 1)) if len(loaded) else [0]
    if members and members < (least := max(-(-np.sum(ends) // 2), np.max(ends))):
        raise InputError(
            f"members is {members}, fewer than the loads need: "
            f"their {len(loaded)} joints take at least {least}"
        )


def simplified(
    session: Session, source: Source, site: Site, optimum: Framework, effort: float
) -> Simplified:
    settings, history, structure = session.settings, source.history(), site.structure
    reference, power = history["reference"], 2 if structure.law.elastic else 1
    value = (reference * (1 + settings.extra) / structure.in_user_units(1.0)) ** (1 / power)
    simplifier = Simplifier(site, optimum, Wish(settings.members, value), effort, session.tasks)

    def report(layout: Layout) -> None:
        session.report("simplify", layout.frame.members, structure.in_user_units(layout.value))

    exact = Front()
    with session.stoppable():
        simplifier.begin()
        if session.has_time:
            simplifier.search(report)
        if session.has_time:
            exact = simplifier.finished(True)
    if not (exact.best and session.has_time):
        exact.offer_all(simplifier.finished(False).rows())
    with reproducible(1):
        rows = _falling(site, exact)
        if not rows:
            nothing = layout_tables(
                site.as_structure(bare := site.trimmed(optimum.select(optimum.areas < 0))), bare
            )
            found = simplifier.front  # sizing finds its own forces, so a rough layout serves it
            rough = found.choice(simplifier.wish).frame if found.best else None
            return Simplified(
                Built(nothing.keys | history, nothing.tables), _NO_TRUSS, rough, found
            )
    fits = [
        k
        for k, (_, row) in enumerate(rows)
        if (
            row.keys["members"] <= settings.members
            if settings.members
            else row.keys["objective"] <= reference * (1 + settings.extra)
        )
    ]
    frame, built = rows[(fits or [0])[-1] if settings.members else (fits or [-1])[0]]
    keys: dict[str, Any] = built.keys | history | {"most_members": settings.members}
    keys["progression"] = [*history["progression"], step_of("simplified", keys)]
    tables = built.tables | front_tables([row for _, row in rows], reference)
    failure = None if fits else _unmet(settings.members, built, reference)
    if failure and not (settings.members or settings.extra_is_given):
        keys["warnings"], failure = [*keys["warnings"], failure], None
    return Simplified(Built(keys, tables), failure, frame, simplifier.front)


def _falling(site: Site, front: Front) -> list[tuple[Framework, Built]]:
    """The rows that are better than all before, by the figures of their tables."""
    rows: list[tuple[Framework, Built]] = []
    for layout in front.rows():
        built = layout_tables(site.as_structure(layout.frame), layout.frame)
        if not rows or built.keys["objective"] < rows[-1][1].keys["objective"]:
            rows.append((layout.frame, built))
    return rows


def _unmet(members: int | None, nearest: Built, reference: float) -> str:
    if members:
        return (
            f"members: no truss of at most {members} was found to carry the loads; "
            f"the fewest that do are {nearest.keys['members']}"
        )
    extra = nearest.keys["objective"] / reference - 1
    return f"extra: the lightest truss found is {extra:.2%} above the reference"
