"""The first run, and the start of later ones, beside the last release."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.commands import ROOT, release_folder

_JOB = "solve", "example:cantilever", "--out", "run"
_ON_RAY = *_JOB, "--workers", "2"
_WARM = {
    "on threads, warm": _JOB,
    "on two workers, warm": _ON_RAY,
    "--help": ("--help",),
    "show": ("show", "../stored"),
    "a misspelt key": ("solve", "../bad.toml"),
}


def starting() -> dict[str, Any]:
    """Times are medians, of three with an empty cache and else of nine, taken in turns."""
    codes, runs = {"now": ROOT, "release": release_folder()}, {}
    with tempfile.TemporaryDirectory() as folder:
        seconds = partial(_seconds, Path(folder))
        Path(folder, "bad.toml").write_text("[domain]\nsise = [1, 1]\n")
        for name, words in {"on threads": _JOB, "on two workers": _ON_RAY}.items():
            turns = []
            for turn in range(3):
                cache = Path(folder, f"{name} {turn}")
                turns.append([seconds(code, cache / own, words) for own, code in codes.items()])
            runs[f"{name}, empty cache"] = _medians(list(codes), turns)
        seconds(codes["release"], cache / "release", (*_JOB[:-1], "../stored"))
        for name, words in _WARM.items():
            turns = [[seconds(c, cache / own, words) for own, c in codes.items()] for _ in range(9)]
            runs[name] = _medians(list(codes), turns)
    return {"kind": "starting", "runs": runs}


def _medians(names: list[str], turns: list[list[float]]) -> dict[str, float]:
    return dict(zip(names, map(median, zip(*turns, strict=True)), strict=True))


def _seconds(home: Path, code: Path, cache: Path, words: tuple[str, ...]) -> float:
    own = {"PYTHONPATH": str(code), "PYTHONDONTWRITEBYTECODE": "", "NUMBA_CACHE_DIR": str(cache)}
    with tempfile.TemporaryDirectory(dir=home) as folder:
        began, line = time.perf_counter(), [sys.executable, "-m", "raymd", *words]
        run = subprocess.run(line, cwd=folder, env=os.environ | own, capture_output=True)
        assert run.returncode == 2 * ("../bad.toml" in words), run.stderr
        return time.perf_counter() - began
