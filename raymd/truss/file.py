"""Reading a truss from its file, or from a saved problem."""

from collections.abc import Iterator
from copy import deepcopy
from pathlib import Path
from typing import Any

import pyarrow as pa

from raymd.core import limits
from raymd.errors import InputError
from raymd.formats import tables, text
from raymd.formats.columns import Columns
from raymd.formats.documents import parse_document
from raymd.problems.saved import MANIFEST
from raymd.store.folder import Folder
from raymd.truss.problem import TABLES, Truss, names_a_file
from raymd.truss.statement.nodes import node_name
from raymd.truss.statement.shape import shape_table

_FILES = {**TABLES, ("domain", "shape"): None}


def read_truss(path: Path, suffix: str) -> Truss:
    content = text.decoded(text.read_bytes(path, limits.PROBLEM_FILE_BYTES), path)
    try:
        document = parse_document(content, is_json=suffix == ".json")
        for section, key, name in named_files(document):
            document[section][key] = _content(path.parent, section, key, name)
        return Truss.from_dict(document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_saved_truss(manifest: dict[str, Any], folder: Folder) -> Truss:
    document = deepcopy(manifest["document"])
    for section, key, name in named_files(document):
        document[section][key] = folder.read_table(name)
    try:
        return Truss.from_dict(document)
    except InputError as error:
        raise InputError(f"{folder.label}/{MANIFEST}: {error}") from None


def table_in(folder: Path, section: str, key: str, name: str) -> pa.Table:
    """The file that a key names, in a form that can be stored."""
    content = _content(folder, section, key, name)
    if isinstance(content, Path):
        return shape_table(content)
    shape = _FILES[section, key]
    assert shape
    return pa.table(
        {
            column: list(values if column in shape.numeric else map(node_name, values))
            for column, values in content.values.items()
        }
    )


def _content(folder: Path, section: str, key: str, name: str) -> Columns | Path:
    if not name.isprintable():
        raise InputError(f"{section}.{key} is {name!r}; write the path with forward slashes")
    path, shape = folder / name, _FILES[section, key]
    if not path.exists():
        path = folder / name.replace("\\", "/")
    return tables.read_table(path, shape) if shape else path


def named_files(document: Any) -> Iterator[tuple[str, str, str]]:
    for section, key in _FILES if isinstance(document, dict) else ():
        own = document.get(section)
        name = own.get(key) if isinstance(own, dict) else None
        if isinstance(name, str) and names_a_file(section, name):
            yield section, key, name
