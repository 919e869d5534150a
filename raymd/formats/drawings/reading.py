"""The area that a DXF drawing shows, and an account of how it was read."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from raymd.errors import InputError, suggestion
from raymd.formats.drawings.layers import Layers
from raymd.formats.drawings.opening import opened

if TYPE_CHECKING:
    from raymd.formats.drawings.visible import Sheet

# Of the drawing's size: rounding, the usual gap of a hasty drawing, and the sag of an arc's chords.
_NEAR, _JOIN, _SAG = 1e-6, 1e-4, 5e-4
_UNITS = {1: "in", 2: "ft", 4: "mm", 5: "cm", 6: "m"}  # by $INSUNITS
_MOST_LISTED = 30


class Intent(NamedTuple):
    """What the truss file says beside the drawing's name."""

    layers: list[str] | None = None
    join_within: float | None = None
    places: tuple[Any, ...] = ()  # of the supports and loads, as shapely geometries
    sets_the_grid: bool = False


class Drawing(NamedTuple):
    area: Any  # of shapely
    loops: int
    holes: int
    layers: list[str]
    blur: float  # how far its sides are in doubt, as gaps were closed
    unit: str | None
    warnings: list[str]


def read_drawing(path: Path, intent: Intent) -> Drawing:
    chatter = logging.getLogger("ezdxf")
    level = chatter.level
    chatter.setLevel(logging.ERROR)
    try:
        chosen = frozenset(name.lower() for name in intent.layers or ())
        document, faults = opened(path, chosen)
        sheet, notes = _sheet(document, path, chosen)
    except InputError:
        raise
    except Exception as error:  # ezdxf passes on whatever a damaged file raises
        raise InputError(
            f"{path} is not a readable DXF drawing: {str(error) or 'it is cut short'}"
        ) from None
    finally:
        chatter.setLevel(level)
    drawing = _drawing(sheet, path, intent)
    warnings = [f"{path.name}: {note}" for note in (*faults, *notes, *drawing.warnings)]
    return drawing._replace(unit=_UNITS.get(document.header.get("$INSUNITS")), warnings=warnings)


def _sheet(document: Any, path: Path, chosen: frozenset[str]) -> tuple["Sheet", list[str]]:
    """The model space; or if that shows nothing, the one layout of the paper space that does."""
    from raymd.formats.drawings.visible import Sheet

    layers = Layers(chosen)
    for layer in document.layers:
        layers.note(layer.dxf.name, layer.dxf.color, layer.dxf.flags)
    sheet, notes = Sheet(document.modelspace(), layers, path), []
    known = set(sheet.layers_with_curves)
    if not (sheet.curves or sheet.unread):
        papers = {
            own.name: Sheet(own, layers, path) for own in document.layouts if own.is_any_paperspace
        }
        known.update(*(paper.layers_with_curves for paper in papers.values()))
        if len(drawn := [name for name, paper in papers.items() if paper.curves]) > 1:
            raise InputError(
                f"{path}: its model space shows nothing, and the layouts {_listed(drawn)} all have "
                "curves; move the part to the model space, or choose it by domain.layers"
            )
        if drawn:
            notes = [f"its model space shows nothing, so the layout '{drawn[0]}' is read"]
            sheet, notes = papers[drawn[0]], notes * bool(sheet.layers_with_curves and not chosen)
    unread = ", ".join(f"{count} {what}" for what, count in sheet.unread.most_common(5))
    mend = "explode or bind what belongs to the shape, so that it becomes lines and curves"
    for name in sorted(chosen - {curve.layer.lower() for curve in sheet.curves}):
        hint = suggestion(name, sorted(known)[:_MOST_LISTED]) if known else mend
        raise InputError(f"domain.layers: {path} shows no curves on a layer '{name}'; {hint}")
    if not sheet.curves:
        advice = f"; switch on a layer, or choose it by domain.layers: {_listed(known)}"
        cause = f", and {unread} cannot be read; {mend}" if unread else advice * bool(known)
        raise InputError(f"{path} shows no lines or curves{cause}")
    return sheet, notes + [f"left out, as raymd cannot read them: {unread}; {mend}"] * bool(unread)


def _drawing(sheet: "Sheet", path: Path, intent: Intent) -> Drawing:
    import shapely

    from raymd.formats.drawings import doubts
    from raymd.formats.drawings.loops import LoopFinder
    from raymd.formats.drawings.nesting import Nesting
    from raymd.formats.drawings.planar import Tolerances, merged

    size, has_chosen = sheet.size, bool(intent.layers)
    join = _JOIN * size if intent.join_within is None else intent.join_within
    if join > size / 2:
        raise InputError(f"domain.join_within is {join:g}, but {path} is only {size:g} across")
    tolerances = Tolerances(max(min(_NEAR * size, join), 1e-12 * size), join)
    finder = LoopFinder(sheet.curves, tolerances)
    places = doubts.Places(list(intent.places), max(join, _SAG * size))
    try:
        if not finder.loops:
            lines = merged([shapely.LineString(curve.points) for curve in finder.open_curves])
            if not lines:
                raise InputError(f"{path}: its curves enclose no area")
            raise doubts.Ambiguous(doubts.open_curve(shapely.MultiLineString(lines), sheet.curves))
        loops, warnings = doubts.without_centre_lines(finder.loops, has_chosen)
        nesting = Nesting(loops, tolerances, places.all_on)
        if not nesting.area.area:
            raise doubts.Ambiguous("its holes cover all of its outline")
        own = doubts.Doubts(nesting, places, tolerances, has_chosen)
        warnings += [
            *own.of_frames(),
            *own.of_open_curves(finder.open_curves),
            *own.of_idle_parts(intent.sets_the_grid),
            *own.of_slivers(),
            *doubts.of_readings(sheet, finder, nesting, places.reach),
        ]
    except doubts.Ambiguous as doubt:
        layers = _listed({curve.layer for curve in sheet.curves})
        raise InputError(
            f"{path}: {doubt}. domain.layers chooses the layers that make the shape, of {layers}"
        ) from None
    return Drawing(
        nesting.area,
        len(nesting.loops),
        len(nesting.holes),
        sorted(set().union(*(loop.layers for loop in nesting.loops))),
        max(finder.widest_gap, nesting.widest_shift),
        None,
        warnings,
    )


def _listed(names: Any) -> str:
    ordered = sorted(names)
    return ", ".join(map(repr, ordered[:_MOST_LISTED])) + ", ..." * (len(ordered) > _MOST_LISTED)
