"""The built-in sets as JSON."""

import inspect
from typing import Any

import numpy as np

from raymd.geometry.base import Geometry
from raymd.geometry.entropy import Simplex, Spectahedron
from raymd.geometry.euclidean import Ball, Box, Euclidean
from raymd.geometry.l1 import GroupBall, L1Ball, NuclearBall

_BUILT_IN: dict[str, Any] = {
    kind.__name__: kind
    for kind in (Euclidean, Box, Ball, Simplex, Spectahedron, L1Ball, GroupBall, NuclearBall)
}


def is_built_in(domain: Geometry) -> bool:
    return type(domain) in _BUILT_IN.values()


def domain_as_json(domain: Geometry) -> dict[str, Any]:
    """A built-in set keeps each argument under its own name. Of a user's set, only the type."""
    names = inspect.signature(type(domain)).parameters if is_built_in(domain) else ()
    arguments = {name: _json_numbers(getattr(domain, name)) for name in names}
    return {"type": type(domain).__name__} | arguments


def domain_from_json(description: dict[str, Any]) -> Geometry:
    arguments = {name: _numbers(value) for name, value in description.items() if name != "type"}
    return _BUILT_IN[description["type"]](**arguments)


def _json_numbers(value: Any) -> Any:
    """JSON has no infinity, so it is spelt out."""
    value = value.tolist() if isinstance(value, np.ndarray) else value
    if isinstance(value, list | tuple):
        return [_json_numbers(item) for item in value]
    return str(value) if isinstance(value, float) and np.isinf(value) else value


def _numbers(value: Any) -> Any:
    if isinstance(value, list):
        return [_numbers(item) for item in value]
    return float(value) if isinstance(value, str) else value
