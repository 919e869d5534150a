"""The list of checks that a verification makes."""

from typing import NamedTuple

ROUNDING = 1e-9  # what two computations of one figure may differ by, relatively


class Check(NamedTuple):
    name: str
    passed: bool
    detail: str


class Checks:
    def __init__(self) -> None:
        self.made: list[Check] = []

    def add(self, name: str, passed: object, detail: str) -> bool:
        self.made.append(Check(name, bool(passed), detail))
        return bool(passed)

    def at_most(self, name: str, value: float, limit: float) -> None:
        self.add(name, value <= limit, f"{value:.3g}, allowed {limit:.3g}")

    def agree(
        self, name: str, stated: float | None, found: float | None, scale: float = 0.0
    ) -> None:
        if stated is not None and found is not None:
            close = abs(stated - found) <= ROUNDING * max(abs(found), scale)
            self.add(name, close, f"stated {stated:.10g}, recomputed {found:.10g}")
        elif stated is not None or found is not None:
            self.add(name, False, f"stated {stated}, recomputed {found}")
