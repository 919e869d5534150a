"""Imports that a process of raymd's own can put off. Nothing in a usual run uses these modules."""

import importlib
import importlib.util
import sys
import threading
from types import ModuleType
from typing import Any

_OF_NUMPY = "f2py", "testing"  # scipy touches every name in numpy, which loads them
_OF_RAY = "requests", "wcwidth"
_giving_way = threading.Lock()


class _StandIn(ModuleType):
    """Gives way to its module at the first use. A `LazyLoader` would at an `import` already."""

    def __getattr__(self, name: str) -> Any:
        with _giving_way:
            if sys.modules.get(self.__name__) is self:
                del sys.modules[self.__name__]
        return getattr(importlib.import_module(self.__name__), name)


def defer_unused_modules() -> None:
    """They then load at their first use."""
    import numpy

    for name in _OF_NUMPY:
        if stand_in := _deferred(f"numpy.{name}"):
            setattr(numpy, name, stand_in)
    for name in _OF_RAY:
        _deferred(name)


def _deferred(name: str) -> ModuleType | None:
    if name in sys.modules or not (spec := importlib.util.find_spec(name)):
        return None
    sys.modules[name] = stand_in = _StandIn(name)
    stand_in.__spec__, stand_in.__file__ = spec, spec.origin  # for those who look at all modules
    return stand_in
