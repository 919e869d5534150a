"""Whole commands, as users run them: against the last release, and on more threads or actors."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import Any

import pyarrow.feather

from benchmarks import problems
from benchmarks.turns import in_turns

ROOT = Path(__file__).resolve().parents[2]
RELEASE = "8086231"
_JOBS = {
    "cantilever-80x40": 1e-4,
    "cantilever-192x96": 1e-3,
    "cantilever-340x170": 1e-3,
    "three-cases-160x80": 1e-3,
    "bracket-200x200": 1e-3,
    "block-40x20x20": 3e-3,
}
_FIGURES = "status gap rows steps rounds seconds startup_seconds"


def command(name: str, tol: float, *flags: Any, code: Path = ROOT) -> dict[str, Any]:
    print(f"  {name} {tol} {flags} {code.name} ...", file=sys.stderr, flush=True)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "truss.json").write_text(json.dumps(problems.TRUSSES[name]))
        words = ["solve", "truss.json", "--tol", tol, "--out", "run", "--json", *flags]
        began = time.perf_counter()
        child = subprocess.Popen(
            [sys.executable, "-m", "raymd", *map(str, words)],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": str(code), "PYTHONDONTWRITEBYTECODE": ""},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        usage = os.wait4(child.pid, 0)[2]
        wall, child.returncode = time.perf_counter() - began, 0
        summary = json.loads(Path(folder, "run", "summary.json").read_text())
        history = pyarrow.feather.read_table(Path(folder, "run", "history.arrow")).to_pylist()
    designs = [row["seconds"] for row in history if row["upper_bound"] is not None]
    own = {
        "first_design": min(designs, default=None),
        "problem": name,
        "tol": tol,
        "wall": wall,
        "largest": usage.ru_maxrss * 1024,
    }
    return own | {key: summary.get(key) for key in [*_FIGURES.split(), "finishing_seconds"]}


def release_folder() -> Path:
    release = Path(tempfile.gettempdir(), f"raymd-{RELEASE}")
    if not release.is_dir():  # it is kept, with its compiled kernels
        release.mkdir()
        files = subprocess.check_output(["git", "archive", RELEASE, "raymd"], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=files, cwd=release, check=True)
    return release


def against_the_release() -> dict[str, Any]:
    release = release_folder()
    command("cantilever-20x10", 1e-3, code=release)  # these compile the kernels
    for name in _JOBS:
        command(name, 0.5, "--max-steps", 0)
    runs = []
    for job in _JOBS.items():
        rivals = {code: partial(command, *job, code=code) for code in (ROOT, release)}
        now, then = in_turns(rivals, itemgetter("wall")).values()
        runs.append(now | {"release": then["wall"]})
    return {"kind": "commands", "runs": runs}


def largest() -> dict[str, Any]:
    runs = [command("cantilever-340x170", 1e-4), command("cantilever-600x300", 1e-3)]
    return {"kind": "commands", "runs": runs}


def on_more_cores() -> dict[str, Any]:
    block, plate = ("block-40x20x20", 3e-3), ("cantilever-192x96", 1e-3)
    one = "--threads", 1
    runs = _medians(
        block, {"one": one, "threads": ("--threads", 2), "actors": (*one, "--workers", 2)}
    )
    with _busy_cores():
        return runs | _medians(plate, {"busy one": one, "busy": ()})


def _medians(job: tuple[str, float], flags: dict[str, tuple[Any, ...]]) -> dict[str, Any]:
    rivals = {name: partial(command, *job, *own) for name, own in flags.items()}
    return in_turns(rivals, itemgetter("wall"))


@contextmanager
def _busy_cores() -> Iterator[None]:
    with ExitStack() as cleanup:
        for _ in os.sched_getaffinity(0):
            hog = subprocess.Popen([sys.executable, "-c", "while True: pass"])
            cleanup.callback(hog.wait)
            cleanup.callback(hog.kill)
        yield
