"""`domain.shape`, from a file or from Python, as the table that a saved problem keeps.

An area is one row `wkb`. A mesh has the columns x, y and z, and three rows for each triangle.
How a drawing was read stands in the table's metadata.
"""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from raymd.core.arrays import Floats
from raymd.errors import InputError
from raymd.formats.drawings.reading import Intent, read_drawing
from raymd.formats.meshes import closed, read_mesh
from raymd.truss.statement.nodes import node_name, read_nodes
from raymd.truss.statement.spec import Domain, Spec

DRAWING_KEYS = ("layers", "join_within")


def shape_table(given: Any, spec: Spec) -> pa.Table | None:
    table = None if given is None else _table(given, spec)
    read_with = reading_of(table).get("keys", {})
    for key in DRAWING_KEYS:
        if getattr(spec.domain, key) != read_with.get(key):
            raise InputError(f"domain.{key} needs domain.shape to name a DXF file")
    return table


def reading_of(table: pa.Table | None) -> dict[str, Any]:
    """Empty unless it is from a drawing."""
    metadata = None if table is None else table.schema.metadata
    return dict(json.loads((metadata or {}).get(b"drawing", "{}")))


def area_in(table: pa.Table) -> Any:
    import shapely

    return shapely.from_wkb(table["wkb"][0].as_py())


def corners_in(table: pa.Table) -> Floats:
    if "wkb" not in table.column_names:
        return np.column_stack(table.columns)
    import shapely

    return shapely.get_coordinates(area_in(table))


def _table(given: Any, spec: Spec) -> pa.Table:
    if isinstance(given, pa.Table) and given.column_names in (["wkb"], list("xyz")):
        return given
    if isinstance(given, str | os.PathLike):
        path = Path(given)
        suffix = Path(path.name.lower().removesuffix(".gz")).suffix
        if suffix == ".dxf":
            return _drawing_table(path, spec)
        if suffix not in (".stl", ".obj"):
            raise InputError(f"domain.shape: {path} is of an unknown kind; use .dxf, .stl or .obj")
        given = read_mesh(path, suffix)
    elif hasattr(given, "vertices") and hasattr(given, "faces"):
        given = closed(np.asarray(given.vertices)[np.asarray(given.faces)], "domain.shape")
    elif getattr(given, "geom_type", "") not in ("Polygon", "MultiPolygon") or not given.is_valid:
        raise InputError(
            "domain.shape must name a DXF, STL or OBJ file; in Python it may also be a valid "
            "shapely polygon, or a mesh with vertices and faces"
        )
    if isinstance(given, np.ndarray):
        return pa.table(dict(zip("xyz", given.reshape(-1, 3).T, strict=True)))
    return pa.table({"wkb": [given.wkb]})


def _drawing_table(path: Path, spec: Spec) -> pa.Table:
    domain = spec.domain
    keys = {key: getattr(domain, key) for key in DRAWING_KEYS}
    sets_the_grid = domain.size is None and domain.nodes is None
    intent = Intent(**keys, places=tuple(_places(spec)), sets_the_grid=sets_the_grid)
    reading = read_drawing(path, intent)._asdict()
    area = reading.pop("area")
    return pa.table({"wkb": [area.wkb]}, metadata={"drawing": json.dumps(reading | {"keys": keys})})


def _places(spec: Spec) -> Iterator[Any]:
    """Of the supports and loads. Faulty ones are passed over here, and refused later."""
    import shapely

    places = [*spec.support, *spec.load]
    named = _coordinates(spec.domain, {node_name(p.node) for p in places if p.node is not None})
    for place in places:
        line = getattr(place, "line", None) or getattr(place, "path", None)
        corners = place.box or line or [place.at or named.get(node_name(place.node), [])]
        if all(len(corner) == 2 for corner in corners):
            if place.box:
                corners = [(x, y) for x, _ in corners for _, y in corners]
            yield shapely.MultiPoint(corners).convex_hull


def _coordinates(domain: Domain, names: set[str]) -> dict[str, Any]:
    if names and domain.nodes is not None:
        return dict(zip(*read_nodes(domain.nodes), strict=True))
    origin = domain.origin or [0.0, 0.0]
    if not len(domain.size or ()) == len(domain.divisions or ()) == len(origin) == 2:
        return {}
    assert domain.size and domain.divisions
    spacing, per_column = np.divide(domain.size, domain.divisions), domain.divisions[1] + 1
    numbers = (name for name in names if name.isdecimal() and len(name) < 10)
    return {name: origin + spacing * divmod(int(name), per_column) for name in numbers}
