"""Writing a result in the format that a file's extension names."""

import os
import tempfile
from pathlib import Path

from raymd.errors import InputError, StorageError
from raymd.exports.view import View
from raymd.store.folder import Location

_EXTENSIONS = (".csv", ".dxf", ".vtu", ".svg", ".png", ".html")


def export(view: View, location: Location) -> None:
    path = Path(location).expanduser()
    suffix, writers = path.suffix.lower(), view.writers()
    if suffix not in _EXTENSIONS:
        raise InputError(f"{path}: unknown format '{suffix}'; use one of: {', '.join(_EXTENSIONS)}")
    if suffix not in writers:
        status = view.summary["status"]
        raise InputError(f"{path}: this run has no truss design to export; its status is {status}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # An export that fails half way leaves an older file of that name as it was.
        with tempfile.TemporaryDirectory(prefix=".raymd-", dir=path.parent) as folder:
            writers[suffix](Path(folder, f"export{suffix}"))
            os.replace(Path(folder, f"export{suffix}"), path)
    except OSError as error:
        raise StorageError(f"cannot write {path}: {error.strerror or error}") from None
