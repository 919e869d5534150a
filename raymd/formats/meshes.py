"""The triangles of a closed STL or OBJ mesh."""

import io
import re
from pathlib import Path

import numpy as np

from raymd.core import limits
from raymd.core.arrays import Floats
from raymd.errors import InputError
from raymd.formats import text

_WELD = 1e-7  # of the mesh's size: corners this near are one
_STL_HEADER, _STL_TRIANGLE = 84, 50  # bytes
_SOLID_NAME = re.compile(r"(?im)^([ \t]*(?:end)?solid)\b.*?(?=\sfacet\s+normal\s+[-+.\d]|$)")


def read_mesh(path: Path, suffix: str) -> Floats:
    from trimesh.exchange.stl import load_stl

    data = text.read_bytes(path, limits.SHAPE_FILE_BYTES)
    count = int.from_bytes(data[_STL_HEADER - 4 : _STL_HEADER], "little")
    if suffix == ".obj":
        return closed(_obj_triangles(text.decoded(data, path), path), str(path))
    if len(data) != _STL_HEADER + _STL_TRIANGLE * count:
        if b"facet" not in data.replace(b"\0", b"")[:2000].lower():
            raise InputError(f"{path} is no STL mesh, or is cut short")
        # trimesh looks for its keywords in the names of the solids too.
        data = _SOLID_NAME.sub(r"\1", text.decoded(data, path)).encode("ascii", "replace")
        count = data.lower().count(b"endfacet")
    _require_few(count, str(path))
    try:
        loaded = load_stl(io.BytesIO(data))
        bodies = loaded["geometry"].values() if "geometry" in loaded else [loaded]
        triangles = np.vstack([body["vertices"][body["faces"]] for body in bodies])
    except Exception as error:  # trimesh passes on whatever a damaged file raises
        raise InputError(f"{path} is not a readable STL mesh, or is cut short: {error}") from None
    return closed(triangles, str(path))


def closed(triangles: Floats, source: str) -> Floats:
    """With near corners made one. Every edge must border an even number of triangles."""
    from scipy.spatial import KDTree

    _require_few(len(triangles), source)
    points = np.asarray(triangles, float).reshape(-1, 3)
    if len(points) < 12 or not (np.abs(points) < 1e60).all():
        raise InputError(f"{source} holds no solid: it needs four faces or more, of finite numbers")
    points, corners = np.unique(points, axis=0, return_inverse=True)
    size, same = np.ptp(points, axis=0).max(), np.arange(len(points))
    first, second = KDTree(points).query_pairs(_WELD * size, output_type="ndarray").T
    np.minimum.at(same, second, first)
    corners = same[corners].reshape(-1, 3)
    corners = corners[(corners != np.roll(corners, 1, axis=1)).all(axis=1)]
    ends = np.sort(np.stack([corners, np.roll(corners, 1, axis=1)]).reshape(2, -1), axis=0)
    edges, uses = np.unique(ends[0] * len(points) + ends[1], return_counts=True)
    if (odd := edges[uses % 2 == 1]).size:
        a, b = (", ".join(f"{v:.7g}" for v in points[end]) for end in divmod(odd[0], len(points)))
        raise InputError(
            f"{source} is an open mesh: it is not closed at {len(odd):,} edges, such as that from "
            f"[{a}] to [{b}]; export it as a watertight solid"
        )
    if np.linalg.matrix_rank(points - points[0], _WELD * size) < 3:
        raise InputError(f"{source} is flat; a mesh must enclose a volume")
    return points[corners]


def _require_few(triangles: int, source: str) -> None:
    limits.require_at_most(
        triangles, limits.TRIANGLES, f"{source}: triangles", "mesh it more coarsely"
    )


def _obj_triangles(content: str, path: Path) -> Floats:
    """Not by trimesh, which cuts every face into a fan and so fills the notches of concave ones."""
    points: list[list[float]] = []
    faces: list[list[int]] = []
    for number, line in enumerate(re.sub(r"\\\n", " ", content).split("\n"), 1):
        kind, *words = line.partition("#")[0].split() or [""]
        try:
            if kind == "v":
                points.append([float(words[axis]) for axis in range(3)])
            elif kind == "f":
                listed = [int(word.partition("/")[0]) for word in words]
                faces.append([n - 1 if n > 0 else len(points) + n for n in listed])
                if len(listed) < 3 or not all(0 <= n < len(points) for n in faces[-1]):
                    raise ValueError
        except (ValueError, IndexError):
            needs = "three numbers" if kind == "v" else "three or more vertices given above it"
            raise InputError(f"{path}, line {number}: '{kind}' needs {needs}") from None
    _require_few(sum(len(face) - 2 for face in faces), str(path))
    table = np.array(points).reshape(-1, 3)
    return table[np.array([t for face in faces for t in _cut_up(face, table)], np.int64)]


def _cut_up(face: list[int], points: Floats) -> list[list[int]]:
    if len(face) == 3:
        return [face]
    import shapely

    arms = points[face] - points[face[0]]
    normal = np.abs(np.cross(arms, np.roll(arms, -1, axis=0)).sum(axis=0))
    flat = np.delete(arms, normal.argmax(), axis=1)
    if not np.isfinite(flat).all() or not (polygon := shapely.Polygon(flat)).is_valid:
        return [[face[0], *face[i : i + 2]] for i in range(1, len(face) - 1)]
    number = dict(zip(map(tuple, flat), face, strict=True))
    parts = shapely.constrained_delaunay_triangles(polygon).geoms
    return [[number[corner] for corner in part.exterior.coords[:3]] for part in parts]
