"""Environment variables that are set only for a while."""

import os
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def environment(changes: dict[str, str]) -> Iterator[None]:
    """Afterwards the environment is exactly as it was, whatever was set meanwhile."""
    before = dict(os.environ)
    os.environ.update(changes)
    try:
        yield
    finally:
        for name in set(os.environ) - set(before):
            del os.environ[name]
        os.environ.update({k: v for k, v in before.items() if os.environ.get(k) != v})
