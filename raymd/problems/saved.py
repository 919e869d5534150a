"""Saved problems: `problem.json` and the tables that it names. Nothing is pickled."""

import hashlib
import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import pyarrow as pa

from raymd.errors import InputError, suggestion
from raymd.families.base import Family
from raymd.families.saving import written
from raymd.store.folder import FORMAT_VERSION, Folder, Location

MANIFEST = "problem.json"

_FORMATS = ("arrow", "parquet")


class SavedForm(NamedTuple):
    """A problem as data. `obstacle` says why it cannot be stored, if it cannot."""

    description: dict[str, Any]
    tables: dict[str, pa.Table]  # by file name
    families: dict[str, Sequence[Family]]  # by side; each is written block by block
    obstacle: str | None = None

    def save(self, location: Location, format: str) -> None:
        if format not in _FORMATS:
            raise InputError(f"unknown format '{format}'; {suggestion(format, _FORMATS)}")
        if self.obstacle:
            raise InputError(f"this problem cannot be saved: {self.obstacle}")
        folder = Folder(location)
        if folder.has(MANIFEST):
            raise InputError(f"{folder.label} already holds a problem; choose another folder")
        self.write(folder, format)

    def write(self, folder: Folder, format: str) -> None:
        folder.create()
        for name, table in self.tables.items():
            folder.write_table(name, table)
        files = {
            side: [
                written(family, folder, f"{side}-{index}", format)
                for index, family in enumerate(families)
                if family.size
            ]
            for side, families in self.families.items()
        }
        folder.write_json(MANIFEST, {"format_version": FORMAT_VERSION} | self.description | files)

    def digest(self, census: list[tuple[int, int, int, str]]) -> str:
        """A hash of the problem. The shards hash the families' rows, for the census."""
        own = hashlib.sha256()
        for name in sorted(self.tables):
            own.update(
                json.dumps(
                    self.tables[name].to_pydict(), sort_keys=True, default=bytes.hex
                ).encode()
            )
        own.update(json.dumps(self.description, sort_keys=True).encode())
        rows = "".join(f"{side}{digest}" for _, side, _, digest in census) if self.families else ""
        return hashlib.sha256((own.hexdigest() + rows).encode()).hexdigest()
