"""For each workflow: a run that was cut resumes to the same result."""

import errno
import os
import signal

import numpy as np
import pytest

import raymd
from tests.support import cantilever

STEEL = {"material": {"tension": 235.0, "compression": 200.0, "young": 21e4}}
RANGES = [{"at": [x, 0], "force": [0, -1], "range": [-0.5, 1]} for x in range(2, 9)]
QUICK = {"effort": 0.01}
COMMANDS = {
    "solve": lambda _, **how: raymd.solve(cantilever(20), **how),
    "ranges": lambda _, **how: raymd.solve(cantilever(load=RANGES), tol=1e-2, **how),
    "simplify": lambda layout, **how: raymd.simplify(layout, members=6, **QUICK, **how),
    "size": lambda layout, **how: raymd.size(layout, **QUICK, **how),
    "design": lambda _, **how: raymd.design(cantilever(**STEEL), members=6, **QUICK, **how),
    "sweep": lambda _, **how: raymd.sweep(cantilever(), {"material.tension": [1, 2, 3]}, **how),
}


class Writes:
    """Counts the files that are put in place, and from a given one on calls `mishap` first."""

    def __init__(self, patch, first=np.inf, mishap=None):
        self.count, replace = 0, os.replace

        def counted(partial, target):
            if str(partial).endswith(".partial"):
                self.count += 1
                if self.count >= first:
                    mishap(self.count == first)
            replace(partial, target)

        patch.setattr(os, "replace", counted)
        patch.setattr("raymd.runs.driver._CHEAP_STORING", np.inf)  # else a slow write skips others


@pytest.fixture(scope="module", params=COMMANDS)
def command(request, tmp_path_factory):
    """The command, what identifies its answer, and some moments, counted in writes."""
    layout = raymd.solve(cantilever(**STEEL))

    def run(**how):
        return COMMANDS[request.param](layout, **how)

    with pytest.MonkeyPatch.context() as patch:
        writes = Writes(patch)
        unbroken = run(out=tmp_path_factory.mktemp("unbroken"))
    assert unbroken.success
    return run, answer_of(unbroken), np.linspace(2, writes.count, 3).round()


def answer_of(result):
    return result.status, result.digest if result.study is None else result.study["digest"]


@pytest.mark.slow(after=2)
def test_after_a_full_disk(command, tmp_path):
    """It leaves the files that a kill at the same write would."""
    run, answer, moments = command

    def no_space(_):
        raise OSError(errno.ENOSPC, "")

    for moment in moments:
        out = tmp_path / str(moment)
        with pytest.MonkeyPatch.context() as patch:
            Writes(patch, moment, no_space)
            with pytest.raises(raymd.StorageError, match="No space left"):
                run(out=out)
        if out.exists():
            assert not raymd.load_run(out).finished and raymd.verify(out)
        assert answer_of(raymd.resume(out) if out.exists() else run(out=out)) == answer


@pytest.mark.slow(after=3)
def test_after_a_signal(command, tmp_path):
    run, answer, moments = command
    for moment, number in zip(moments, [signal.SIGINT, signal.SIGTERM, signal.SIGINT], strict=True):
        out = tmp_path / str(moment)
        with pytest.MonkeyPatch.context() as patch:
            Writes(patch, moment, lambda is_first, n=number: is_first and os.kill(os.getpid(), n))
            assert run(out=out).status == "interrupted"
        assert raymd.verify(out)
        assert answer_of(raymd.resume(out)) == answer


def test_after_a_callback_has_stopped_it_twice(command, tmp_path):
    run, answer, _ = command
    assert run(out=tmp_path, callback=lambda _: True).status == "interrupted"
    raymd.resume(tmp_path, callback=lambda _: True)
    assert answer_of(raymd.resume(tmp_path)) == answer


@pytest.mark.parametrize("name", ["simplify", "size", "design"])
def test_a_time_limit_leaves_the_course_of_the_search_alone(name, tmp_path):
    layout = raymd.solve(cantilever(**STEEL))
    cut = COMMANDS[name](layout, out=tmp_path, time_limit=1e-3)
    assert "time limit" in cut.message and raymd.verify(tmp_path)
    assert answer_of(raymd.resume(tmp_path)) == answer_of(COMMANDS[name](layout))
