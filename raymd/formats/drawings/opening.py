"""From the bytes of a DXF file to ezdxf's document."""

import io
import re
from pathlib import Path
from typing import Any

from raymd.core import limits
from raymd.errors import InputError
from raymd.formats import text
from raymd.formats.drawings.census import BINARY, EntityCount

# ezdxf needs the subclass marks of these, which small exporters leave out.
_SUBCLASSES = {b"LWPOLYLINE": b"AcDbPolyline", b"SPLINE": b"AcDbSpline", b"ELLIPSE": b"AcDbEllipse"}
_OWNERSHIP = (b"5", b"102", b"330", b"360")
_APPEARANCE = (b"6", b"8", b"48", b"60", b"62", b"67", b"370", b"410", b"420", b"440")
_LOST_ENTITY = re.compile(r"(?:Deleted|Removed) .*\b(?:INSERT|SPLINE|ELLIPSE|\w*LINE|ARC|CIRCLE)\(")

Tag = tuple[bytes, bytes]


def opened(path: Path, chosen_layers: frozenset[str]) -> tuple[Any, list[str]]:
    """Also warnings of the curves that were too faulty to load."""
    data = text.read_bytes(path, limits.SHAPE_FILE_BYTES)
    if data.startswith(b"AC10"):
        raise ValueError("it is a DWG file; save it as DXF")
    if not data.startswith(BINARY):
        data = _plain_lines(data, path)
    EntityCount(data, path, chosen_layers).require_few()

    from ezdxf import recover
    from ezdxf.audit import AuditError
    from ezdxf.document import Drawing
    from ezdxf.lldxf.tagger import binary_tags_loader

    if data.startswith(BINARY):
        drawing = Drawing.load(binary_tags_loader(data))
        auditor = drawing.audit()
    else:
        drawing, auditor = recover.read(io.BytesIO(_with_subclass_marks(data)))
    for fault in (*auditor.errors, *auditor.fixes):
        if fault.code == AuditError.INVALID_FLOATING_POINT_VALUE:
            _require_harmless(fault.message, data, path)
    lost = [fault.message for fault in auditor.fixes if _LOST_ENTITY.match(fault.message)]
    return drawing, [f"faulty entities are left out. {message}" for message in lost[:1]]


def _plain_lines(data: bytes, path: Path) -> bytes:
    if b"\0" in data[:200]:  # UTF-16; other encodings are named in the drawing itself
        data = text.decoded(data, path).encode()
    if b"EOF" not in data[-1000:] and b"EOF" not in data.rstrip()[-1000:]:
        raise ValueError("it does not end with EOF, so it is cut short or another kind of file")
    data = data.removeprefix(b"\xef\xbb\xbf")
    return data if b"\n" in data[:1000] else data.replace(b"\r", b"\n")


def _with_subclass_marks(data: bytes) -> bytes:
    lines = [line.rstrip() for line in data.splitlines()]
    records: list[list[Tag]] = [[]]
    for code, value in zip(lines[::2], lines[1::2], strict=False):
        if code.strip() == b"0":
            records.append([])
        records[-1].append((code.strip(), value))
    tags = [tag for record in records if record for tag in _marked(record)]
    if any(record[0][1] in _SUBCLASSES for record in records[1:]):
        tags = _as_version_2000(tags)
    return b"".join(b"%s\n%s\n" % tag for tag in tags)


def _as_version_2000(tags: list[Tag]) -> list[Tag]:
    """From a file of an earlier version, or of none, ezdxf would strip the marks again."""
    key, version = (b"9", b"$ACADVER"), (b"1", b"AC1015")
    if key in tags:
        at = tags.index(key) + 1
        return [*tags[:at], max(tags[at], version), *tags[at + 1 :]]
    return [(b"0", b"SECTION"), (b"2", b"HEADER"), key, version, (b"0", b"ENDSEC"), *tags]


def _marked(record: list[Tag]) -> list[Tag]:
    if (subclass := _SUBCLASSES.get(record[0][1].strip())) is None:
        return record
    first, *tags = (tag for tag in record if tag[0] != b"100")
    return [
        first,
        *(tag for tag in tags if tag[0] in _OWNERSHIP),
        (b"100", b"AcDbEntity"),
        *(tag for tag in tags if tag[0] in _APPEARANCE),
        (b"100", subclass),
        *(tag for tag in tags if tag[0] not in _OWNERSHIP + _APPEARANCE),
    ]


def _require_harmless(message: str, data: bytes, path: Path) -> None:
    """ezdxf keeps the digits before a fault, and so would read 2,5 as 2."""
    if not (found := re.search(r'value "(.*)" near line \d+ as "(.*)"', message)):
        return
    try:
        if float(found[1].replace(",", ".")) == float(found[2]):
            return
    except ValueError:
        pass
    lines = [b"".join(line.split()) for line in data.splitlines()]
    place = f", line {lines.index(bad) + 1}" if (bad := found[1].encode()) in lines else ""
    raise InputError(f"{path}{place}: '{found[1][:40]}' is no number; DXF needs a decimal point")
