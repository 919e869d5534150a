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
from raymd.core.state import State
from raymd.store import state_file
from raymd.store.run_folder import RunFolder
from tests.runs.killer import assert_all_resume_to_the_same_x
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
    raymd.solve(cantilever(), "primal-dual", max_steps=10, out=tmp_path)
    manifest = tmp_path / "problem" / "problem.json"
    manifest.write_text(manifest.read_text().replace("-1.0", "-2.0"))
    assert "data has changed" in refusal("resume", tmp_path)
    assert raymd.load_run(tmp_path).status == "limit"


def test_a_large_problem_is_kept_by_location_and_digest(tmp_path, monkeypatch):
    monkeypatch.setattr("raymd.runs.solve._COPY_STORED_PROBLEMS_UP_TO", 0)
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


def test_sigkill_at_twenty_moments(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "tests.runs.killer", tmp_path], cwd=ROOT, check=True, timeout=200
    )
    assert_all_resume_to_the_same_x(tmp_path)


def test_a_stale_verdict_is_not_kept_for_a_tighter_tolerance(tmp_path):
    """As after a kill between writing the summary and the state."""
    raymd.solve(cantilever(20), tol=0.05, out=tmp_path)
    path = tmp_path / "summary.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"tol": 1e-6, "finished": False}))
    assert raymd.resume(tmp_path, tol=1e-6).gap <= 1e-6


@pytest.mark.parametrize(
    ("number", "after"), [(signal.SIGINT, "stage 2"), (signal.SIGTERM, "the gap nearly closes")]
)
def test_a_signal_in_the_steps_or_the_polish(tmp_path, number, after):
    command = [*RAYMD, "solve", "example:cantilever", "--json", "--out", tmp_path]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        for line in process.stderr:
            if line.startswith(after) or float(line.split()[-1]) <= 5e-4:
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


def test_a_state_with_an_unknown_field_is_refused_and_kept(tmp_path):
    cut = raymd.solve(random_program(), out=tmp_path, callback=lambda progress: True)
    run = RunFolder(tmp_path)
    state = run.state(State)
    state.memory["novelty"] = 1
    run.store({"state.arrow": state_file.to_table(state)})
    assert "state.arrow has the field 'novelty'" in refusal("resume", tmp_path)
    assert np.array_equal(raymd.load_run(tmp_path).x, cut.x)
