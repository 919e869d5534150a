"""Reading a truss from its file, or from a saved problem."""

from pathlib import Path
from typing import Any

from raymd.core import limits
from raymd.errors import InputError
from raymd.formats import tables, text
from raymd.formats.documents import parse_document
from raymd.problems.saved import MANIFEST
from raymd.store.folder import Folder
from raymd.truss.problem import Truss

_FILES = {"nodes": tables.NODES, "bars": tables.BARS, "shape": None}


def read_truss(path: Path, suffix: str) -> Truss:
    content = text.decoded(text.read_bytes(path, limits.PROBLEM_FILE_BYTES), path)
    try:
        document = parse_document(content, is_json=suffix == ".json")
        _read_tables(document, path.parent)
        return Truss.from_dict(document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_saved_truss(manifest: dict[str, Any], folder: Folder) -> Truss:
    document = manifest["document"]
    domain = document["domain"]
    stored = {key: folder.read_table(domain[key]) for key in _FILES if key in domain}
    try:
        return Truss.from_dict(document | {"domain": domain | stored})
    except InputError as error:
        raise InputError(f"{folder.label}/{MANIFEST}: {error}") from None


def _read_tables(document: Any, folder: Path) -> None:
    domain = document.get("domain") if isinstance(document, dict) else None
    for key, shape in _FILES.items():
        if isinstance(domain, dict) and isinstance(name := domain.get(key), str):
            if not name.isprintable():
                raise InputError(f"domain.{key} is {name!r}; write the path with forward slashes")
            path = folder / name
            if not path.exists():
                path = folder / name.replace("\\", "/")
            domain[key] = tables.read_table(path, shape) if shape else path
