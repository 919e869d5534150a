"""A study on one core, on threads and on Ray."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import raymd

_VARY = "material.compression=[0.5, 0.75, 1, 1.5]", "load[1].force=[[0, -1], [0.5, -1], [1, -1]]"
_MACHINES = {
    "one thread": ("--threads", "1"),
    "two threads": ("--threads", "2"),
    "two workers of one thread": ("--workers", "2", "--threads", "1"),
}


def studies() -> dict[str, Any]:
    """The median of three, taken in turns."""
    turns = [{name: _sweep(flags) for name, flags in _MACHINES.items()} for _ in range(3)]
    runs = {
        name: sorted((turn[name] for turn in turns), key=lambda run: run["seconds"])[1]
        for name in _MACHINES
    }
    return {"kind": "studies", "runs": runs}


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
