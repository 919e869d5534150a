"""killer FOLDER [ADDRESS]: one unbroken run, and twenty whose driver gets SIGKILL.

Each driver is forked, so the kernels are loaded once. An odd moment comes half way through some
write; an even one by the clock, counted from the first stage.
"""

import os
import random
import signal
import sys
import threading
from pathlib import Path

import numpy as np

import raymd
from tests.support import cantilever

MOMENTS = 20


def solve(out, **options):
    return raymd.solve(cantilever(20), "primal-dual", tol=1e-6, out=out, **options)


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def die_in_a_write(out, countdown):
    replace = os.replace

    def dying_replace(partial, target):
        nonlocal countdown
        countdown -= str(target).startswith(f"{out}/")
        if countdown < 0:
            os.truncate(partial, os.path.getsize(partial) // 2)
            die()
        replace(partial, target)

    os.replace = dying_replace


def doomed_run(out, delay, writes, options):
    if int(out.name) % 2:
        die_in_a_write(out, writes)
    else:
        timer = threading.Timer(delay, die)
        options["callback"] = lambda progress: progress.stage == 1 and timer.start()
    solve(out, **options)


def assert_all_resume_to_the_same_x(folder):
    whole, broken = raymd.load_run(folder / "whole"), 0
    for moment in range(MOMENTS):
        run = folder / str(moment)
        broken += not raymd.load_run(run).finished
        assert raymd.verify(run)
        result = raymd.resume(run)
        assert np.array_equal(result.x, whole.x) and result.bars.equals(whole.bars)
    assert broken >= 12


if __name__ == "__main__":
    folder, rng = Path(sys.argv[1]), random.Random(0)
    whole = solve(folder / "whole")
    cluster = {"address": sys.argv[2], "workers": 2} if len(sys.argv) > 2 else {}
    for moment in range(MOMENTS):
        delay, writes = rng.uniform(0, whole.seconds), rng.randrange(4 * whole.stages + 6)
        if (pid := os.fork()) == 0:
            doomed_run(folder / str(moment), delay, writes, cluster)
            os._exit(0)
        os.waitpid(pid, 0)
