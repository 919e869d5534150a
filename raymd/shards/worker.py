"""A private Ray runs this file as its worker, so that raymd's settings hold while Ray loads."""

import runpy
import sys
from pathlib import Path

if __name__ == "__main__":
    if Path(sys.path[0]) == Path(__file__).resolve().parent:  # its files would hide a user's
        del sys.path[0]
    from raymd.core.collector import collect_rarely
    from raymd.core.deferring import defer_unused_modules

    collect_rarely()
    defer_unused_modules()
    runpy.run_module("ray._private.workers.default_worker", run_name="__main__", alter_sys=True)
