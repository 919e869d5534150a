import json
import os
import random
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import raymd
from raymd import api
from tests.support import (
    CANTILEVER_OPTIMA,
    RAYMD,
    ROOT,
    assert_encloses,
    cantilever,
    cantilever_file,
    cli,
    random_program,
    refusal,
)

RUNS = {
    "truss": (cantilever(20), {}),
    "paper": (cantilever(8), {"method": "partial", "eps": 0.1, "max_steps": 5000}),
    "program": (random_program(), {"tol": 1e-9}),
    "restart": (
        raymd.Problem(raymd.Quadratics(np.eye(2), [1, 2])),
        {"method": "restart", "radius": 3},
    ),
}


@pytest.mark.parametrize("name", RUNS)
def test_stopping_after_every_stage_changes_nothing(tmp_path, name):
    problem, options = RUNS[name]
    unbroken = raymd.solve(problem, **options)
    result = raymd.solve(problem, out=tmp_path, callback=lambda _: True, **options)
    while result.status == "interrupted":
        result = raymd.resume(tmp_path, callback=lambda _: True)
    assert np.array_equal(result.x, unbroken.x) and unbroken.stages > 2
    for key in ("status", "objective", "steps", "rounds", "stages"):
        assert result[key] == unbroken[key]
    assert result.tables["stages"]["stage"].to_pylist() == list(range(1, result.stages + 1))


def test_going_on_from_a_finished_run(tmp_path):
    assert (
        cli(
            "solve",
            cantilever_file(tmp_path, 20),
            "--max-steps",
            60,
            "--tol",
            0.01,
            "--out",
            tmp_path / "r",
        ).exit_code
        == 4
    )
    assert (
        json.loads(cli("resume", tmp_path / "r", "--max-steps", 120, "--json").stdout)["steps"]
        == 120
    )
    loose = raymd.resume(tmp_path / "r")
    tight = raymd.resume(tmp_path / "r", tol=1e-7)
    assert loose.status == tight.status == "optimal" and tight.gap <= 1e-7 < loose.gap
    assert_encloses(tight, CANTILEVER_OPTIMA[20])
    assert raymd.resume(tmp_path / "r").steps == tight.steps > loose.steps
    assert raymd.verify(tmp_path / "r")


def test_a_changed_truss_is_refused(tmp_path):
    raymd.solve(cantilever(), max_steps=10, out=tmp_path)
    manifest = tmp_path / "problem" / "problem.json"
    manifest.write_text(manifest.read_text().replace("-1.0", "-2.0"))
    assert "data has changed" in refusal("resume", tmp_path)
    assert raymd.load_run(tmp_path).status == "limit"


def test_a_large_problem_is_kept_by_location_and_digest(tmp_path, monkeypatch):
    monkeypatch.setattr(api, "_COPY_STORED_PROBLEMS_UP_TO", 0)
    random_program(0).save(tmp_path / "data")
    raymd.solve(raymd.load_problem(tmp_path / "data"), max_steps=10, out=tmp_path / "run")
    assert not (tmp_path / "run" / "problem").exists()
    assert raymd.resume(tmp_path / "run").success
    shutil.rmtree(tmp_path / "data")
    random_program(1).save(tmp_path / "data")
    assert "data has changed" in refusal("resume", tmp_path / "run")


def test_a_second_writer_is_refused(tmp_path):
    messages = []
    raymd.solve(
        cantilever(), out=tmp_path, callback=lambda _: messages.append(refusal("resume", tmp_path))
    )
    assert messages and all("another live process" in message for message in messages)


def test_a_callback_problem_is_passed_again(tmp_path):
    problem = raymd.Problem(
        raymd.Callback(lambda x: (x[0], [1.0]), dimension=1), domain=raymd.Box(-1, 1)
    )
    raymd.solve(problem, eps=0.1, max_steps=3, out=tmp_path)
    assert "pass it again" in refusal("resume", tmp_path)
    assert raymd.resume(tmp_path, problem=problem).fun == -1
    assert raymd.verify(tmp_path, problem=problem)


# Forks a driver for each moment, so that the kernels are loaded once. An odd moment is a SIGKILL
# half way through some write; an even one comes by the clock.
KILLER = """
import os, random, signal, sys, time
import raymd
from raymd.store import folder
from tests.support import cantilever

problem = cantilever(20)
raymd.solve(problem, "primal-dual", tol=1e-6)
began = time.perf_counter()
whole = raymd.solve(problem, "primal-dual", tol=1e-6, out=sys.argv[1] + "/whole")
seconds, rng = time.perf_counter() - began, random.Random(0)
for moment in range(20):
    out = f"{sys.argv[1]}/{moment}"
    countdown, delay = rng.randrange(4 * whole.stages + 6), rng.uniform(0, seconds)
    if (pid := os.fork()) == 0:
        def replace(partial, target, real=os.replace):
            global countdown
            countdown -= os.path.exists(out)
            if countdown < 0:
                os.truncate(partial, os.path.getsize(partial) // 2)
                os.kill(os.getpid(), signal.SIGKILL)
            real(partial, target)
        if moment % 2:
            folder.os.replace = replace
        raymd.solve(problem, "primal-dual", tol=1e-6, out=out)
        os._exit(0)
    while not os.path.exists(out):
        time.sleep(0.001)
    if moment % 2 == 0:
        time.sleep(delay)
        os.kill(pid, signal.SIGKILL)
    os.waitpid(pid, 0)
"""


def test_sigkill_at_twenty_moments(tmp_path):
    subprocess.run([sys.executable, "-c", KILLER, tmp_path], cwd=ROOT, check=True, timeout=200)
    whole, broken = raymd.load_run(tmp_path / "whole"), 0
    for moment in range(20):
        run = tmp_path / str(moment)
        broken += not raymd.load_run(run).finished
        assert raymd.verify(run)
        result = raymd.resume(run)
        assert np.array_equal(result.x, whole.x) and result.bars.equals(whole.bars)
    assert broken >= 12


@pytest.mark.parametrize(
    ("number", "after"), [(signal.SIGINT, "stage 2"), (signal.SIGTERM, "the gap closes")]
)
def test_a_signal_in_the_steps_or_the_polish(tmp_path, number, after):
    command = [*RAYMD, "solve", "example:cantilever", "--json", "--out", tmp_path]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        for line in process.stderr:
            if line.startswith(after) or float(line.split()[-1]) <= 1e-4:
                break
        time.sleep(0.1)
        process.send_signal(number)
        output, errors = process.communicate(timeout=30)
    assert process.returncode == 130 and "Traceback" not in errors
    assert (json.loads(output)["status"], json.loads(output)["polished"]) == ("interrupted", False)
    assert_encloses(raymd.load_run(tmp_path), CANTILEVER_OPTIMA[80])
    assert raymd.verify(tmp_path)


def test_an_unwritable_folder(tmp_path):
    (tmp_path / "file").write_text("mine")
    assert "cannot" in refusal("solve", "example:tower", "--out", tmp_path / "file" / "run")
    assert "is a file" in refusal("solve", "example:tower", "--out", tmp_path / "file")


def test_a_full_disk_keeps_the_earlier_stages(tmp_path):
    def fill_the_disk(progress):
        if progress.stage == 2:
            os.symlink("/dev/full", tmp_path / ".state.arrow.partial")

    with pytest.raises(raymd.StorageError, match=r"state\.arrow: No space left on device"):
        raymd.solve(cantilever(20), out=tmp_path, callback=fill_the_disk)
    assert raymd.load_run(tmp_path).stages == 2
    assert np.array_equal(raymd.resume(tmp_path).x, raymd.solve(cantilever(20)).x)


@pytest.mark.parametrize(
    ("file", "command"),
    [("state.arrow", "resume"), ("bars.arrow", "show"), ("summary.json", "verify")],
)
def test_a_truncated_file(tmp_path, file, command):
    raymd.solve(cantilever(), out=tmp_path)
    os.truncate(tmp_path / file, random.Random(0).randrange(10, 300))
    assert f"{file} cannot be read" in refusal(command, tmp_path)


def test_a_newer_format_is_refused(tmp_path):
    raymd.solve(cantilever(), out=tmp_path)
    path = tmp_path / "options.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 99}))
    assert "upgrade raymd" in refusal("show", tmp_path)
