"""The size of a drawing, from its raw tags. Loading a large one only to refuse it takes minutes."""

import io
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from raymd.core import limits
from raymd.formats.drawings.curves import CIRCLE_POINTS
from raymd.formats.drawings.layers import Layers, inherited

BINARY = b"AutoCAD Binary DXF"

_NAME, _LAYER, _POINT, _INVISIBLE, _COLOUR, _PAPER, _FLAGS, _ROWS = 2, 8, 10, 60, 62, 67, 70, 71
_CODES = (0, _NAME, _LAYER, _POINT, _INVISIBLE, _COLOUR, _PAPER, _FLAGS, _ROWS)
_LEAST_POINTS = {"LINE": 2, "ARC": 2, "CIRCLE": CIRCLE_POINTS, "ELLIPSE": 5, "SPLINE": 5}
_MESH_FLAGS = 16 | 64


class _Record(NamedTuple):
    kind: str
    tags: dict[int, Any]
    points: int

    def text(self, code: int, default: str = "") -> str:
        value = self.tags.get(code, default)
        return (value if isinstance(value, str) else value.decode("utf-8", "replace")).strip()

    def number(self, code: int, default: int = 0) -> int:
        try:
            return int(self.tags.get(code, default))
        except ValueError:
            return default


@dataclass
class _Content:
    """By layer; the blocks by layer and name."""

    entities: Counter[str] = field(default_factory=Counter)
    points: Counter[str] = field(default_factory=Counter)
    inserts: Counter[tuple[str, str]] = field(default_factory=Counter)


def require_few(entities: int, points: int, path: Path) -> None:
    advice = "keep only the outline and the holes, or choose their layers by domain.layers"
    for count, limit, what in (
        (points, limits.DRAWING_POINTS, "points of curves"),
        (entities, limits.DRAWING_ENTITIES, "entities"),
    ):
        limits.require_at_most(count, limit, f"{path}: {what} counted so far", advice)


class EntityCount:
    """It never counts more than is shown."""

    def __init__(self, data: bytes, path: Path, chosen: frozenset[str]) -> None:
        self._data, self._stream, self._path = data, io.BytesIO(data), path
        self._layers = Layers(chosen)
        self._blocks: dict[str, _Content] = defaultdict(_Content)
        self._sizes: dict[tuple[str, str], tuple[int, int]] = {}

    def require_few(self) -> None:
        section, block, entities, points = "", _Content(), 0, 0
        for record, layer, own_points in self._shown():
            kind = record.kind
            if kind in ("SECTION", "BLOCK", "ENDBLK"):
                section = record.text(_NAME) if kind == "SECTION" else section
                block = self._blocks[record.text(_NAME).lower()] if kind == "BLOCK" else _Content()
                entities = points = 0
                continue
            if kind == "LAYER":
                self._layers.note(record.text(_NAME), record.number(_COLOUR), record.number(_FLAGS))
            if section not in ("BLOCKS", "ENTITIES"):
                continue
            is_entity = kind not in ("VERTEX", "SEQEND", "ATTRIB")
            if self._layers.shows(layer) or (section == "BLOCKS" and layer == "0"):
                entities, points = entities + is_entity, points + own_points
                block.entities[layer] += is_entity
                block.points[layer] += own_points
            if kind == "INSERT":
                name = record.text(_NAME).lower()
                copies = max(record.number(_FLAGS, 1), 1) * max(record.number(_ROWS, 1), 1)
                block.inserts[layer, name] += copies
                if section == "ENTITIES":
                    inner = self._size(name, layer, 0)
                    entities, points = entities + copies * inner[0], points + copies * inner[1]
            if entities > limits.DRAWING_ENTITIES or points > limits.DRAWING_POINTS:
                if section == "ENTITIES":
                    require_few(entities, points, self._path)
                self._skip_block()

    def _size(self, name: str, layer: str, depth: int) -> tuple[int, int]:
        """Entities and points of a block that is inserted on this layer."""
        if depth > limits.NESTING or not self._layers.shows_blocks_on(layer):
            return 0, 0
        if (name, layer) not in self._sizes:
            self._sizes[name, layer] = 0, 0  # for a block that contains itself
            block = self._blocks[name]
            shown = [own for own in block.entities if self._layers.shows(inherited(own, layer))]
            entities = max(sum(block.entities[own] for own in shown), 1)
            points = sum(block.points[own] for own in shown)
            for (own, inner), copies in block.inserts.items():
                size = self._size(inner, inherited(own, layer), depth + 1)
                entities, points = entities + copies * size[0], points + copies * size[1]
            self._sizes[name, layer] = entities, points
        return self._sizes[name, layer]

    def _skip_block(self) -> None:
        """One that is too large already. It matters only if it is inserted."""
        end = self._data.find(b"\nENDBLK", self._stream.tell())
        if end > 0 and not self._data.startswith(BINARY):
            self._stream.seek(max(self._data.rfind(b"\n", 0, end) + 1, self._stream.tell()))

    def _shown(self) -> Iterator[tuple[_Record, str, int]]:
        """With the layer and the least number of points; a vertex goes by its polyline."""
        owner = _Record("", {}, 0)
        for record in self._records():
            owner = owner if record.kind == "VERTEX" else record
            is_structure = record.kind in ("SECTION", "BLOCK", "ENDBLK")
            if is_structure or not (owner.number(_INVISIBLE) or owner.number(_PAPER)):
                points = _LEAST_POINTS.get(record.kind, 0)
                if record.kind in ("LWPOLYLINE", "VERTEX"):
                    points = 0 if owner.number(_FLAGS) & _MESH_FLAGS else record.points
                yield record, owner.text(_LAYER, "0").lower(), points

    def _records(self) -> Iterator[_Record]:
        kind, tags, points = "", dict[int, Any](), 0
        for code, value in self._tags():
            if code == 0:
                yield _Record(kind, tags, points)
                kind, tags, points = _Record("", {0: value}, 0).text(0), {}, 0
            elif code != _POINT:
                tags.setdefault(code, value)
            elif (points := points + 1) > limits.DRAWING_POINTS:
                yield _Record(kind, tags, points)
                points = 0

    def _tags(self) -> Iterator[tuple[int, Any]]:
        if self._data.startswith(BINARY):
            from ezdxf.lldxf.tagger import binary_tags_loader

            tags = binary_tags_loader(self._data)
            return ((tag.code, tag.value) for tag in tags if tag.code in _CODES)
        wanted = {b"%d" % code: code for code in _CODES}
        pairs = zip(map(wanted.get, map(bytes.strip, self._stream)), self._stream, strict=False)
        return ((code, value) for code, value in pairs if code is not None)
