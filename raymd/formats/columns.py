"""A table as it was read, with the place that each row came from."""

from typing import Any, NamedTuple


class Columns(NamedTuple):
    """Named columns, with the name of their source and the line that each row came from."""

    source: str
    values: dict[str, Any]
    lines: list[int] | None = None

    def place(self, row: int) -> str:
        where = f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"
        return f"{self.source}, {where}"
