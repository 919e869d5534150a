"""Reading a truss from its file, or from a saved problem."""

from collections.abc import Iterator
from copy import deepcopy
from pathlib import Path
from typing import Any

import pyarrow as pa

from raymd.core import limits
from raymd.errors import InputError
from raymd.formats import text
from raymd.formats.documents import parse_document
from raymd.problems.saved import MANIFEST
from raymd.store.folder import Folder
from raymd.truss.problem import Truss
from raymd.truss.statement.nodes import node_name
from raymd.truss.statement.tables import TABLES, names_a_file, table_of

_FILES = (*TABLES, ("domain", "shape"))


def read_truss(path: Path, suffix: str) -> Truss:
    content = text.decoded(text.read_bytes(path, limits.PROBLEM_FILE_BYTES), path)
    try:
        document = parse_document(content, is_json=suffix == ".json")
        for section, key, name in named_files(document):
            document[section][key] = path_in(path.parent, section, key, name)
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


def stored_table(path: Path, section: str, key: str, length_unit: str | None) -> pa.Table:
    """A table of nodes, bars or sections, in a form that can be stored."""
    table, numeric = table_of(path, section, key, length_unit), TABLES[section, key].powers
    columns = {
        column: list(values if column in numeric else map(node_name, values))
        for column, values in table.values.items()
    }
    return table.annotating(pa.table(columns))


def path_in(folder: Path, section: str, key: str, name: str) -> Path:
    if not name.isprintable():
        raise InputError(f"{section}.{key} is {name!r}; write the path with forward slashes")
    return folder / name if (folder / name).exists() else folder / name.replace("\\", "/")


def named_files(document: Any) -> Iterator[tuple[str, str, str]]:
    for section, key in _FILES if isinstance(document, dict) else ():
        own = document.get(section)
        name = own.get(key) if isinstance(own, dict) else None
        if isinstance(name, str) and names_a_file(section, name):
            yield section, key, name
