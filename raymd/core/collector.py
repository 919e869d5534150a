"""Python's cycle collector, in processes that are raymd's own."""

import atexit
import gc


def collect_rarely() -> None:
    """Loading numba and scipy makes many lasting objects. Collecting among them, at the start
    and again at exit, is a large part of a short command."""
    gc.set_threshold(400_000, 20, 20)
    atexit.register(gc.freeze)
