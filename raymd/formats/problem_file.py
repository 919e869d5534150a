"""Reading a problem from any kind of file."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

from raymd import examples, limits
from raymd.errors import InputError
from raymd.formats import saved, tables, text
from raymd.formats.programs import read_program
from raymd.problem import Problem
from raymd.store.folder import Folder, Location, is_uri
from raymd.store.run_folder import PROBLEM
from raymd.truss.problem import Truss

# Possessive, so that an unclosed quote cannot make the search quadratic.
_STRINGS_AND_COMMENTS = re.compile(r""""(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?|#[^\n]*+""")
_DOTTED_KEY = re.compile(r"\.(?:[\w \t-]*+\.)++")


def load_problem(location: Location) -> Problem:
    """A truss file (TOML, JSON), an MPS, QPS or LP file, a saved problem, or `example:NAME`."""
    if str(location).startswith(examples.PREFIX):
        location = examples.path_of(str(location).removeprefix(examples.PREFIX))
    path = Path(location).expanduser()
    if path.name == saved.MANIFEST and _is_manifest(path):
        return saved.read_problem(Folder(path.parent))
    if is_uri(location) or path.is_dir():
        return _saved_problem(Folder(location))
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix in (".mps", ".qps", ".lp"):
        return read_program(path, is_lp=suffix == ".lp")
    if suffix not in (".toml", ".json") and path.exists():
        raise InputError(
            f"{path}: unknown kind of file; use .toml or .json for a truss, .mps, .qps or .lp "
            "for a program, or the folder of a saved problem"
        )
    content = text.decoded(text.read_bytes(path, limits.PROBLEM_FILE_BYTES), path)
    try:
        document = _parsed(content, is_json=suffix == ".json")
        _read_tables(document, path.parent)
        return Truss.from_dict(document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _is_manifest(path: Path) -> bool:
    """A truss file may be called problem.json too."""
    return b'"format_version"' in text.read_bytes(path, limits.DATA_FILE_BYTES)


def _saved_problem(folder: Folder) -> Problem:
    for candidate in (folder, folder.child(PROBLEM)):
        if candidate.has(saved.MANIFEST):
            return saved.read_problem(candidate)
    raise InputError(f"{folder.label} holds no saved problem: it has no {saved.MANIFEST}")


def _parsed(content: str, is_json: bool) -> Any:
    bare = _STRINGS_AND_COMMENTS.sub("", content)
    marks = np.frombuffer(re.sub(r"[^][{}]+", "", bare).encode(), np.uint8)
    depth = np.cumsum(np.where(np.isin(marks, list(b"[{")), 1, -1)).max(initial=0)
    dots = max((key.count(".") for key in _DOTTED_KEY.findall(bare)), default=0)
    limits.require_at_most(
        max(depth, dots), limits.NESTING, "levels of nesting", "flatten the file"
    )
    try:
        return json.loads(content, object_pairs_hook=_unique) if is_json else tomllib.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid {'JSON' if is_json else 'TOML'}: {error}") from None


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    seen: dict[str, Any] = {}
    for key, value in pairs:
        if key in seen:
            raise ValueError(f"the key '{key}' stands twice")
        seen[key] = value
    return seen


def _read_tables(document: Any, folder: Path) -> None:
    domain = document.get("domain") if isinstance(document, dict) else None
    for key, shape in (("nodes", tables.NODES), ("bars", tables.BARS)):
        if isinstance(domain, dict) and isinstance(name := domain.get(key), str):
            if not name.isprintable():
                raise InputError(f"domain.{key} is {name!r}; write the path with forward slashes")
            path = folder / name
            if not path.exists():
                path = folder / name.replace("\\", "/")
            domain[key] = tables.read_table(path, shape)
