"""The first run, and the start of later ones, beside the last release."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.commands import ROOT, release_folder
from benchmarks.turns import in_turns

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
        home = Path(folder)
        Path(home, "bad.toml").write_text("[domain]\nsise = [1, 1]\n")
        for name, words in {"on threads": _JOB, "on two workers": _ON_RAY}.items():
            rivals = {own: partial(_cold, home, code, words) for own, code in codes.items()}
            runs[f"{name}, empty cache"] = in_turns(rivals, float)
        _seconds(home, codes["release"], (*_JOB[:-1], "../stored"))
        for name, words in _WARM.items():
            rivals = {own: partial(_seconds, home, code, words) for own, code in codes.items()}
            runs[name] = in_turns(rivals, float, 9)
    return {"kind": "starting", "runs": runs}


def _cold(home: Path, code: Path, words: tuple[str, ...]) -> float:
    shutil.rmtree(_cache(home, code), ignore_errors=True)
    return _seconds(home, code, words)


def _cache(home: Path, code: Path) -> Path:
    return home / f"cache of {code.name}"


def _seconds(home: Path, code: Path, words: tuple[str, ...]) -> float:
    cache = _cache(home, code)
    own = {"PYTHONPATH": str(code), "PYTHONDONTWRITEBYTECODE": "", "NUMBA_CACHE_DIR": str(cache)}
    with tempfile.TemporaryDirectory(dir=home) as folder:
        began, line = time.perf_counter(), [sys.executable, "-m", "raymd", *words]
        run = subprocess.run(line, cwd=folder, env=os.environ | own, capture_output=True)
        assert run.returncode == 2 * ("../bad.toml" in words), run.stderr
        return time.perf_counter() - began
