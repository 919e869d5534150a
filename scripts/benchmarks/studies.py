"""A study on one core, on threads and on Ray."""

import json
import subprocess
import sys
import tempfile
import time
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import Any

import raymd
from benchmarks.turns import in_turns

_VARY = "material.compression=[0.5, 0.75, 1, 1.5]", "load[1].force=[[0, -1], [0.5, -1], [1, -1]]"
_MACHINES = {
    "one thread": ("--threads", "1"),
    "two threads": ("--threads", "2"),
    "two workers of one thread": ("--workers", "2", "--threads", "1"),
}


def studies() -> dict[str, Any]:
    rivals = {name: partial(_sweep, flags) for name, flags in _MACHINES.items()}
    return {"kind": "studies", "runs": in_turns(rivals, itemgetter("wall"))}


def _sweep(flags: tuple[str, ...]) -> dict[str, Any]:
    varied = [word for own in _VARY for word in ("--vary", own)]
    with tempfile.TemporaryDirectory() as folder:
        out, began = Path(folder, "study"), time.perf_counter()
        words = "sweep", "example:cantilever", *varied, *flags, "--out", str(out), "--json"
        printed = subprocess.check_output(
            [sys.executable, "-m", "raymd", *words], stderr=subprocess.DEVNULL
        )
        wall, digests = time.perf_counter() - began, raymd.load_run(out).tables["study"]["digest"]
    return {"wall": wall, "seconds": json.loads(printed)["seconds"], "answers": digests.to_pylist()}
