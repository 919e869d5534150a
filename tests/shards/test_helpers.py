import os
import sys
import threading
import time
from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np
import psutil
import pytest

import raymd
from raymd.core import stopping, threads
from raymd.core.arrays import frozen
from raymd.shards import helpers


@dataclass
class Report:
    """Its process, and whether the array may be written. Elsewhere it first does `away`."""

    away: str = "nothing"
    home: int = os.getpid()

    def __call__(self, array):
        if os.getpid() != self.home:
            print("as a solver might", flush=True)
            {"nothing": int, "die": sys.exit, "hang": threading.Event().wait}[self.away]()
        return os.getpid(), array.flags.writeable


@pytest.fixture
def ready(monkeypatch):
    monkeypatch.setattr(helpers, "_SHORT_RUN", 0.0)
    with helpers.Helpers() as own, threads.using(2):
        own.prepare([Report(), Report()])
        for _ in range(600):
            if (pid := own.run(Report(), np.ones(1))[0]) != os.getpid():
                break
            time.sleep(0.05)
        assert pid != os.getpid()
        yield own
    assert not psutil.pid_exists(pid)


def test_a_helper_gets_arrays_as_the_kernels_know_them(ready):
    assert [ready.run(Report(), a)[1] for a in (np.ones(3), frozen(np.ones(3)))] == [True, False]


def test_the_task_of_a_helper_that_dies_runs_here(ready):
    assert ready.run(Report("die"), np.ones(1))[0] == os.getpid()
    assert ready.run(Report(), np.ones(1))[0] == os.getpid()


def test_a_stop_does_not_wait_for_a_helper(ready):
    threading.Timer(0.2, (stop := threading.Event()).set).start()
    with pytest.raises(stopping.OutOfTime), stopping.within(np.inf, stop=stop):
        ready.run(Report("hang"), np.ones(1))


def test_a_design_is_the_same_with_a_helper(ready, monkeypatch):
    monkeypatch.setattr("raymd.shards.tasks.Helpers", lambda: nullcontext(ready))
    one, two = (raymd.design("example:roof", effort=0.02, threads=n).digest for n in (1, 2))
    assert one == two and ready.run(Report(), np.ones(1))[0] != os.getpid()
