"""Compiled kernels, kept by the content of their source, so that all copies of it share them.

numba's own cache goes by the file's path, and misses changes to what the file imports.
"""

import hashlib
import os
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import caching

_PACKAGE = Path(__file__).resolve().parent.parent
_IMPORT = re.compile(rb"^from raymd\.([\w.]+) import", re.MULTILINE)


def cache_of(function: Callable[..., Any]) -> Any:
    try:
        return _Cache(function)
    except RuntimeError:  # no folder is writable
        return caching.NullCache()


@cache
def source_digest(path: Path) -> str:
    """Of a file, and of all that it imports from this package."""
    source = path.read_bytes()
    modules = (
        _PACKAGE / f"{name.decode().replace('.', '/')}.py" for name in _IMPORT.findall(source)
    )
    imported = "".join(source_digest(module) for module in modules if module.is_file())
    return hashlib.sha256(source + imported.encode()).hexdigest()[:16]


class _Locator(caching._CacheLocator):
    def __init__(self, root: Path, source: Path, line: int) -> None:
        self._py_file, self._line = str(source), line
        self._folder = root / f"{source.stem}-{source_digest(source)}"

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return self._folder.name

    def get_disambiguator(self) -> str:
        return str(self._line)

    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> "_Locator | None":
        users = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
        for root in (os.environ.get("NUMBA_CACHE_DIR"), f"{users}/raymd", _PACKAGE / "__pycache__"):
            with suppress(OSError):
                if root and os.path.isabs(root):
                    locator = cls(Path(root), Path(py_file), py_func.__code__.co_firstlineno)
                    locator.ensure_cache_path()
                    return locator
        return None


class _Implementation(caching.CompileResultCacheImpl):
    _locator_classes: Any = (_Locator,)


class _Cache(caching.FunctionCache):
    _impl_class = _Implementation

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Without numba's import of all that it can compile, which a kernel has no need of."""
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)
