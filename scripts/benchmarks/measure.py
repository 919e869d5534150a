"""A trial in a process of its own, with a time limit and its memory watched."""

import json
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import Any

import psutil

_MEMORY_LIMIT = 0.6 * psutil.virtual_memory().total
# These report no memory, and sampling it would take time from the actors.
_UNWATCHED = (
    "bandwidth",
    "scenarios.on_actors",
    "sums.fit",
    "sums.wide",
    "sums.path",
    "round_trip",
    "raymd_steps",
    "programs.wide_and_tall",
    "programs.slow_callback",
)


def measure(trial: str, limit: float = 3600.0, **arguments: Any) -> dict[str, Any]:
    """The trial's last record, with `largest` (resident bytes of one process) and `total`."""
    command = [sys.executable, "-m", "benchmarks.trials", trial, json.dumps(arguments)]
    result: dict[str, Any] = {"largest": 0, "total": 0}
    clock = {"began": time.monotonic()}

    def read(lines: Any) -> None:
        for line in filter(lambda line: line.startswith("{"), lines):
            record = json.loads(line)
            if record.get("phase") == "solving":
                result["startup"] = time.monotonic() - clock["began"]
                clock["began"] = time.monotonic()
            if record.pop("untimed", False):
                clock["began"] = time.monotonic() - record["seconds"]
            result.update(record)

    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:
        reader = threading.Thread(target=read, args=[child.stdout])
        reader.start()
        while child.poll() is None:
            if result.get("phase") != "judging" and trial not in _UNWATCHED:
                _sample_memory(child.pid, result)
            elapsed = time.monotonic() - clock["began"]
            if elapsed > limit or result["total"] > _MEMORY_LIMIT:
                result["stopped_at"] = min(elapsed, limit)
                child.kill()
            time.sleep(0.4)
        reader.join()
    if child.returncode and "stopped_at" not in result:
        raise SystemExit(f"{trial} {arguments} failed with exit code {child.returncode}")
    return result


def _sample_memory(pid: int, result: dict[str, Any]) -> None:
    """Linux keeps each process's peak. Their sum overstates the total, as libraries are shared."""
    peaks = []
    with suppress(psutil.Error):
        for process in [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]:
            with suppress(OSError), open(f"/proc/{process.pid}/status") as status:
                peaks += [
                    int(line.split()[1]) * 1024 for line in status if line.startswith("VmHWM")
                ]
    result["largest"] = max([result["largest"], *peaks])
    result["total"] = max(result["total"], sum(peaks))
