"""CSV that a spreadsheet opens as data."""

import csv
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from raymd.exports.names import printable


def write_csv(header: list[str], rows: Iterable[list[Any]], path: Path) -> None:
    with open(path, "w", newline="", encoding="utf-8") as file:
        # Quoted, a name stays one cell also where a spreadsheet splits at semicolons.
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        plain = all(name.replace("_", "").isalnum() for name in header)
        (csv.writer(file) if plain else writer).writerow(map(printable, header))
        writer.writerows(
            [_as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
        )


def _as_text(name: str) -> str:
    """A spreadsheet would run a cell that begins like a formula."""
    return "'" * name.lstrip().startswith(("=", "+", "-", "@")) + printable(name)
