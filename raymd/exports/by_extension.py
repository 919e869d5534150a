"""Writing a result in the format that a file's extension names."""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path

from raymd.errors import InputError, StorageError
from raymd.exports import cad
from raymd.exports.svg import design_svg
from raymd.result import Result
from raymd.store.folder import Location


def _write_svg(result: Result, path: Path) -> None:
    if "nodes" in result.tables:
        path.write_text(design_svg(result), encoding="utf-8")
    else:
        result.figure().savefig(path, format="svg")


def _write_png(result: Result, path: Path) -> None:
    result.figure().savefig(path, format="png", dpi=150)


def _write_html(result: Result, path: Path) -> None:
    from raymd.exports.html import report_html  # it loads matplotlib

    path.write_text(report_html(result), encoding="utf-8")


_WRITERS: dict[str, Callable[[Result, Path], None]] = {
    ".csv": cad.write_csv,
    ".dxf": cad.write_dxf,
    ".vtu": cad.write_vtu,
    ".svg": _write_svg,
    ".png": _write_png,
    ".html": _write_html,
}


def export(result: Result, location: Location) -> None:
    path = Path(location).expanduser()
    suffix = path.suffix.lower()
    if suffix not in _WRITERS:
        raise InputError(f"{path}: unknown format '{suffix}'; use one of: {', '.join(_WRITERS)}")
    members_only = (".dxf", ".vtu", ".csv") if "nodes" in result.tables else (".dxf", ".vtu")
    if suffix in members_only and result.bars is None:
        raise InputError(
            f"{path}: this run has no truss design to export; its status is {result.status}"
        )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # An export that fails half way leaves an older file of that name as it was.
        with tempfile.TemporaryDirectory(prefix=".raymd-", dir=path.parent) as folder:
            _WRITERS[suffix](result, Path(folder, f"export{suffix}"))
            os.replace(Path(folder, f"export{suffix}"), path)
    except OSError as error:
        raise StorageError(f"cannot write {path}: {error.strerror or error}") from None
