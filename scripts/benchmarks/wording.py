"""Figures as the tables show them."""

from typing import Any


def as_table(header: str, rows: list[list[Any]]) -> str:
    names = header.split(" | ")
    return "".join(
        f"| {' | '.join(map(str, row))} |\n" for row in [names, ["---"] * len(names), *rows]
    )


def as_seconds(value: float) -> str:
    return f"{value:.3g} s" if value < 1000 else f"{value:.0f} s"


def as_gigabytes(value: float) -> str:
    return f"{value / 1e9:.2f} GB"


def as_gap(value: float) -> str:
    return f"{value:.1e}".replace("e-0", "e-").replace(".0e", "e")
