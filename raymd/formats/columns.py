"""A table as it was read, with the place that each row came from."""

import json
from typing import Any, NamedTuple

import pyarrow as pa

from raymd.formats.units import Unit


class Columns(NamedTuple):
    """Named columns, with the name of their source and the line that each row came from."""

    source: str
    values: dict[str, Any]
    lines: list[int] | None = None
    units: dict[str, Unit] | None = None  # of the columns that state one
    warnings: tuple[str, ...] = ()

    def place(self, row: int) -> str:
        where = f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"
        return f"{self.source}, {where}"

    def annotating(self, table: pa.Table) -> pa.Table:
        """The stored form of these columns keeps their units and warnings."""
        if not (self.units or self.warnings):
            return table
        notes = {"units": self.units or {}, "warnings": self.warnings}
        return table.replace_schema_metadata({"read": json.dumps(notes)})

    def annotated_as(self, table: pa.Table) -> "Columns":
        notes = json.loads((table.schema.metadata or {}).get(b"read", "{}"))
        units = {name: Unit(*unit) for name, unit in notes.get("units", {}).items()}
        warnings = (*self.warnings, *notes.get("warnings", ()))
        return self._replace(units=units or self.units, warnings=warnings)
