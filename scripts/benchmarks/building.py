"""simplify and design as whole commands, and the usual trusses that a design must beat."""

import json
import os
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path
from typing import Any

import raymd
from raymd import examples

_PANELS, _SPAN = 12, 60.0
_DEPTHS = [2.5 + k / 4 for k in range(21)]


def usual_truss(is_bowstring: bool, depth: float) -> raymd.Truss:
    """The footbridge with posts, sloping ends, and diagonals that fall towards the middle."""
    document = tomllib.loads(examples.path_of("footbridge").read_text())
    shares = [k / _PANELS for k in range(_PANELS + 1)]
    nodes = [[_SPAN * share, 0.0] for share in shares]
    nodes += [[_SPAN * s, depth * (4 * s * (1 - s) if is_bowstring else 1)] for s in shares[1:-1]]
    top = [0, *range(_PANELS + 1, 2 * _PANELS), _PANELS]
    bars = [pair for k in range(_PANELS) for pair in ([k, k + 1], [top[k], top[k + 1]])]
    bars += [[k, top[k]] for k in range(1, _PANELS)]
    bars += [[top[k], k + 1] if 2 * k < _PANELS else [k, top[k + 1]] for k in range(1, _PANELS - 1)]
    return raymd.Truss.from_dict(document | {"domain": {"nodes": nodes, "bars": bars}})


def lightest_usual(is_bowstring: bool) -> dict[str, Any]:
    sized = {depth: raymd.size(usual_truss(is_bowstring, depth), effort=0.1) for depth in _DEPTHS}
    weight, depth = min((own.weight, depth) for depth, own in sized.items() if own.success)
    return {"weight": weight, "depth": depth}


def building() -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        _command(folder, "solve", "example:cantilever")
        runs = {
            "simplify": _command(folder, "simplify", "solve"),
            "design": _command(folder, "design", "example:footbridge", "--members", "70"),
        }
    return runs | {
        "kind": "building",
        "Pratt": lightest_usual(False),
        "bowstring": lightest_usual(True),
    }


def _command(folder: str, *words: str) -> dict[str, Any]:
    began, quiet = time.perf_counter(), subprocess.DEVNULL
    line = [sys.executable, "-m", "raymd", *words, "--out", words[0]]
    child = subprocess.Popen(line, cwd=folder, stdout=quiet, stderr=quiet)
    usage, child.returncode = os.wait4(child.pid, 0)[2], 0
    own = {"wall": time.perf_counter() - began, "largest": usage.ru_maxrss * 1024}
    summary = json.loads(Path(folder, words[0], "summary.json").read_text())
    return own | {key: summary.get(key) for key in ("status", "members", "extra", "weight")}
