"""BLAS has one thread while raymd computes, and the caller's number afterwards."""

import threading

import numpy as np
import pytest
import scipy.linalg  # noqa: F401  (it brings a BLAS of its own)
from threadpoolctl import threadpool_info, threadpool_limits

import raymd
from raymd.core import blas
from raymd.programs.kind import ProgramKind
from raymd.runs.plan import Stage


def counts():
    """Of numpy and scipy; a peer solver may have loaded another."""
    return {own["num_threads"] for own in threadpool_info() if "scipy" in own["prefix"]}


def test_work_that_overlaps_keeps_one_thread_and_gives_the_others_back():
    has_entered, may_leave = threading.Event(), threading.Event()

    def earlier():
        with blas.on_one_thread():
            has_entered.set()
            may_leave.wait()

    with threadpool_limits(3, "blas"):
        (thread := threading.Thread(target=earlier)).start()
        has_entered.wait()
        with blas.on_one_thread():
            may_leave.set()
            thread.join()
            assert counts() == {1}
        assert counts() == {3}


@pytest.mark.parametrize(("owner", "name"), [(Stage, "__call__"), (ProgramKind, "tables")])
def test_a_solve_has_one_thread_within_the_callers_own_limit(owner, name, monkeypatch):
    seen, method = set(), getattr(owner, name)

    def watched(*arguments):
        seen.update(counts())
        return method(*arguments)

    monkeypatch.setattr(owner, name, watched)
    before = counts()
    with threadpool_limits(3, "blas"):
        raymd.solve(raymd.Problem(raymd.Linear.equal(np.eye(2), 1.0)))
        assert counts() == {3}
    assert (seen, counts()) == ({1}, before)
