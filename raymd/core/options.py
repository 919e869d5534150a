"""The settings of a run, validated once."""

import math
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

from raymd.errors import InputError, suggestion

PAPER_METHODS = ("adaptive", "partial", "restart")
METHODS = ("auto", "primal-dual", "cutting-planes", *PAPER_METHODS)
LEAST_TOL = 1e-12
MOST_WORKERS = MOST_THREADS = 4096

_POSITIVE = ("tol", "eps", "time_limit", "theta0_sq", "lipschitz", "mu", "radius", "gradient_bound")
_LEAST_COUNT = {"max_steps": 0, "workers": 0, "threads": 1}


@dataclass(frozen=True)
class Options:
    """None means that raymd chooses, or that there is no such limit."""

    method: str = "auto"
    tol: float | None = None
    eps: float | None = None
    workers: int | None = None
    time_limit: float | None = None
    max_steps: int | None = None
    polish: bool = True
    look_ahead: bool = True
    theta0_sq: float | None = None
    lipschitz: float | None = None
    mu: float | None = None
    radius: float | None = None
    gradient_bound: float | None = None
    multiplier_bound: float | None = None
    threads: int | None = None
    presolve: bool = True

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            hint = suggestion(str(self.method), METHODS)
            raise InputError(f"unknown method '{self.method}'; {hint}")
        for name in (*_POSITIVE, "multiplier_bound"):
            self._check_number(name)
        for name, least in _LEAST_COUNT.items():
            self._check_count(name, least)
        if self.tol is not None and not LEAST_TOL <= self.tol < 1:
            raise InputError(f"tol is {self.tol:g}; it is relative, from {LEAST_TOL:g} to below 1")
        if (self.workers or 0) > MOST_WORKERS:
            raise InputError(f"workers is {self.workers}; at most {MOST_WORKERS} can be placed")
        if (self.threads or 0) > MOST_THREADS:
            raise InputError(f"threads is {self.threads}; it can be at most {MOST_THREADS}")
        for name in ("polish", "look_ahead", "presolve"):
            object.__setattr__(self, name, bool(getattr(self, name)))

    @classmethod
    def of(cls, settings: dict[str, Any]) -> "Options":
        known = [field.name for field in fields(cls)]
        for name in settings:
            if name not in known:
                raise InputError(f"unknown option '{name}'; {suggestion(name, known)}")
        return cls(**settings)

    def _check_number(self, name: str) -> None:
        value = getattr(self, name)
        if value is None:
            return
        may_be_zero = name in ("time_limit", "multiplier_bound")
        if name == "time_limit" and value == math.inf:
            object.__setattr__(self, name, None)
        elif isinstance(value, Real) and (
            0 < float(value) < math.inf or (may_be_zero and value == 0)
        ):
            object.__setattr__(self, name, float(value))
        else:
            raise InputError(f"{name} is {value!r}; it must be a positive number")

    def _check_count(self, name: str, least: int) -> None:
        value = getattr(self, name)
        if value is None:
            return
        whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
        if not whole or value < least:
            raise InputError(f"{name} is {value!r}; it must be a whole number, at least {least}")
        object.__setattr__(self, name, int(value))
