"""Reading a problem from any kind of file."""

import errno
import os
from pathlib import Path

from raymd import examples
from raymd.core import limits
from raymd.errors import InputError
from raymd.formats import text
from raymd.problems.problem import Problem
from raymd.problems.saved import MANIFEST
from raymd.runs.kinds import all_kinds, kind_named
from raymd.store.folder import Folder, Location, is_uri
from raymd.store.run_folder import PROBLEM


def load_problem(location: Location) -> Problem:
    """A truss file (TOML, JSON), an MPS, QPS or LP file, a saved problem, or `example:NAME`."""
    if str(location).startswith(examples.PREFIX):
        location = examples.path_of(str(location).removeprefix(examples.PREFIX))
    path = Path(location).expanduser()
    if path.name == MANIFEST and _is_manifest(path):
        return read_saved(Folder(path.parent))
    if is_uri(location) or path.is_dir():
        return _saved_problem(Folder(location))
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    for kind in all_kinds():
        if suffix in kind.suffixes:
            return kind.read_file(path, suffix)
    if not path.exists():
        raise InputError(f"{path}: cannot be read: {os.strerror(errno.ENOENT)}")
    choices = ", ".join(f"{_either(kind.suffixes)} for a {kind.name}" for kind in all_kinds())
    raise InputError(
        f"{path}: unknown kind of file; use {choices}, or the folder of a saved problem"
    )


def read_saved(folder: Folder) -> Problem:
    manifest = folder.read_json(MANIFEST)
    with folder.reading(MANIFEST):
        return kind_named(manifest["kind"]).read_saved(manifest, folder)


def _either(words: tuple[str, ...]) -> str:
    return " or ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _is_manifest(path: Path) -> bool:
    """A truss file may be called problem.json too."""
    return b'"format_version"' in text.read_bytes(path, limits.DATA_FILE_BYTES)


def _saved_problem(folder: Folder) -> Problem:
    for candidate in (folder, folder.child(PROBLEM)):
        if candidate.has(MANIFEST):
            return read_saved(candidate)
    raise InputError(f"{folder.label} holds no saved problem: it has no {MANIFEST}")
