"""The options of simplify, size and design, validated once."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from raymd.core.options import Options
from raymd.errors import InputError, suggestion

COMMANDS = "simplify", "size", "design"

_OF_A_RUN = "workers", "threads", "time_limit"
_USUAL_EXTRA, _MOST_EFFORT = 0.05, 1000


@dataclass(frozen=True)
class Settings:
    run: Options
    members: int | None
    extra: float
    effort: float
    as_given: dict[str, Any]

    @staticmethod
    def of(command: str, options: dict[str, Any]) -> "Settings":
        if command not in COMMANDS:
            raise InputError(
                f"unknown command '{command}'; {suggestion(command, ('solve', *COMMANDS))}"
            )
        options = {name: value for name, value in options.items() if value is not None}
        of_command = ["members", "effort", *["extra"] * (command != "size")]
        known = [*of_command, *_OF_A_RUN, *["tol"] * (command == "design")]
        for name in options:
            if name not in known:
                raise InputError(f"{command} has no option '{name}'; {suggestion(name, known)}")
        if "members" in options and "extra" in options:
            raise InputError("give members or extra, not both")
        as_given = dict(options)
        members, extra = options.pop("members", None), options.pop("extra", _USUAL_EXTRA)
        effort = options.pop("effort", 1.0)
        if members is not None and not (isinstance(members, Integral) and int(members) >= 1):
            raise InputError(f"members is {members!r}; it must be a whole number, at least 1")
        if not (isinstance(extra, Real) and 0 <= float(extra) < math.inf):
            raise InputError(f"extra is {extra!r}; it is a share of the volume, such as 0.05")
        if not (isinstance(effort, Real) and 0 < float(effort) <= _MOST_EFFORT):
            raise InputError(f"effort is {effort!r}; it must be above 0 and at most {_MOST_EFFORT}")
        run, members = Options.of(options), int(members) if members else None
        plain = vars(run) | {"members": members, "extra": float(extra), "effort": float(effort)}
        as_given = {name: plain[name] for name in as_given}
        return Settings(run, members, float(extra), float(effort), as_given)
