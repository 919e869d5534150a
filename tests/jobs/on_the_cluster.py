"""Run by test_cluster.py inside scripts/namespace-cluster. The last tests destroy the nodes."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import raymd
from tests.project.test_docs import blocks
from tests.runs.killer import assert_all_resume_to_the_same_x
from tests.support import RAYMD, ROOT, cantilever_file, cli, random_program, refusal

CLUSTER = ["--address", os.environ["DASHBOARD"], "--token-file", os.environ["TOKEN_FILE"]]
WORKERS = ["10.213.0.2", "10.213.0.3"]
LONG = ["--tol", "1e-7", "--no-polish"]


def on_the_head(*arguments, token=os.environ["TOKEN_FILE"]):
    command = [
        "ip",
        "netns",
        "exec",
        "head",
        *RAYMD,
        *map(str, arguments),
        "--address",
        os.environ["GCS"],
    ]
    environment = os.environ | {"RAY_AUTH_TOKEN_PATH": str(token)}
    return subprocess.Popen(
        command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )


def test_without_the_token(tmp_path):
    (tmp_path / "wrong").write_text("0" * 64)
    for flags in ([], ["--token-file", tmp_path / "wrong"]):
        assert "token is missing or wrong" in refusal(
            "submit", "example:tower", *CLUSTER[:2], *flags, "--out", tmp_path
        )
    driver = on_the_head("solve", "example:tower", token=tmp_path / "wrong")
    errors = driver.communicate(timeout=30)[1]
    assert driver.returncode == 2 and "token" in errors and "Traceback" not in errors


def test_a_truss_with_tables_and_hostile_names(tmp_path, monkeypatch):
    monkeypatch.setenv("RAY_ADDRESS", "http://127.0.0.1:1")
    monkeypatch.chdir(tmp_path)
    name = "a b; touch $HOME 'é"
    Path(f"{name}.csv").write_text(
        "id;x;y\n" + "\n".join(f"{i};{i // 9};{i % 9}" for i in range(153))
    )
    sections = {"support": [{"box": [[0, 0], [0, 8]]}], "load": [{"at": [16, 4], "force": [0, -1]}]}
    Path(f"{name}.json").write_text(json.dumps({"domain": {"nodes": f"{name}.csv"}} | sections))
    run = cli("submit", f"{name}.json", *CLUSTER, "--out", name, "--json")
    assert run.exit_code == 0 and "stage 2" in run.stderr, run.output
    result = raymd.load_run(name)
    assert json.loads(run.stdout) == result.summary and result.worker_nodes == WORKERS
    assert np.array_equal(result.x, raymd.solve(raymd.load_problem(f"{name}.json")).x)
    assert raymd.verify(name)
    # The workers left bytecode beside the shipped copy, so that is the one they ran.
    assert list(Path(os.environ["SHARED"]).glob("worker?/runtime_resources/**/scan_kernels*.pyc"))


@pytest.mark.slow
def test_the_runs_own_exit_code(tmp_path):
    run = cli("submit", "example:tower", *CLUSTER, "--out", tmp_path / "a", "--workers", 3)
    assert run.exit_code == 2 and "cannot place 3 workers" in run.stderr, run.output
    raymd.Problem(raymd.Linear([1])).save(tmp_path / "p")
    assert (
        cli("submit", tmp_path / "p", *CLUSTER, "--out", tmp_path / "b", "--workers", 0).exit_code
        == 3
    )


@pytest.mark.slow
def test_detach_report_and_stop(tmp_path):
    job = cli(
        "submit", "example:cantilever", *CLUSTER, *LONG, "--out", tmp_path, "--detach"
    ).stdout.strip()
    assert job.startswith("raymd-")
    for _ in range(300):
        if "stage" in (report := cli("job", "status", job, *CLUSTER).stdout):
            break
        time.sleep(0.3)
    assert "RUNNING" in report
    assert cli("job", "stop", job, *CLUSTER).stdout == "STOPPED\n"
    assert cli("job", "status", job, *CLUSTER).exit_code == 130
    result = raymd.load_run(tmp_path)
    assert (result.status, result.finished) == ("interrupted", True)


@pytest.mark.slow
def test_shards_read_a_stored_problem_themselves(tmp_path):
    random_program().save(tmp_path, format="parquet")
    output, errors = on_the_head("solve", tmp_path, "--json").communicate(timeout=100)
    assert json.loads(output or "{}").get("objective") == raymd.solve(random_program()).fun, errors


def test_the_portfolio_of_the_manual_is_submitted(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(ROOT / "docs" / "sums.md", "python")[:2]), {})
    run = cli("submit", "portfolio", *CLUSTER, "--out", tmp_path / "there", "--json")
    assert run.exit_code == 0 and json.loads(run.stdout)["workers"] == 2, run.output
    assert raymd.load_run("there").digest == raymd.load_run("run").digest and raymd.verify("there")


@pytest.mark.slow
def test_sigkill_of_the_driver_at_twenty_moments(tmp_path):
    killer = [sys.executable, "-m", "tests.runs.killer", tmp_path, os.environ["GCS"]]
    environment = os.environ | {"RAY_AUTH_TOKEN_PATH": os.environ["TOKEN_FILE"]}
    subprocess.run(["ip", "netns", "exec", "head", *killer], env=environment, check=True)
    assert_all_resume_to_the_same_x(tmp_path)


@pytest.mark.slow
def test_a_study_is_submitted_and_soon_starts(tmp_path):
    flags = *CLUSTER, "--out", tmp_path / "study", "--json"
    run = cli("submit", cantilever_file(tmp_path), "--vary", "load[1].force[2]=[-1, -2]", *flags)
    assert run.exit_code == 0 and json.loads(run.stdout)["workers"] == 2, run.output
    assert raymd.load_run(tmp_path / "study").study["objective"].to_pylist() == pytest.approx(
        [28.8, 57.6]
    )
    # All jobs so far ran one unpacked copy of raymd.
    assert len(list(Path(os.environ["SHARED"]).glob("worker1/*/py_modules_files/*/raymd"))) == 1


SLOW_STORE = """
import os, time
from raymd.shards import ray_session
from raymd.shards.ray_pool import RayPool
from raymd.runs.plan import Plan
import raymd
with ray_session.session(os.environ["GCS"], 0):
    pool = RayPool(Plan(raymd.load_problem("example:tower"), raymd.Options()).placements(), 2)
    pool.start(lambda: None, None)
    for _ in range(3):
        print(pool.run(lambda *_: os.getpid(), None))
        time.sleep(2)
"""


@pytest.mark.slow
def test_the_stage_worker_outlasts_a_slow_store():
    environment = os.environ | {"RAY_AUTH_TOKEN_PATH": os.environ["TOKEN_FILE"]}
    command = ["ip", "netns", "exec", "head", sys.executable, "-c", SLOW_STORE]
    pids = subprocess.check_output(command, env=environment, text=True).split()
    assert len(pids) == 3 and len(set(pids)) == 1


def end_node(name):
    for pid in subprocess.check_output(["ip", "netns", "pids", name]).split():
        with suppress(ProcessLookupError):
            os.kill(int(pid), signal.SIGKILL)


def test_moving_loads_across_the_nodes_of_which_one_is_lost(tmp_path):
    run, alone = tmp_path / "run", raymd.solve(raymd.load_problem("example:truck"), tol=1e-3)
    flags = "--workers", 2, "--tol", 1e-3, "--out", run, "--max-steps", 240
    assert cli("submit", "example:truck", *CLUSTER, *flags).exit_code == 4
    assert raymd.load_run(run).worker_nodes == WORKERS and raymd.verify(run)
    driver = on_the_head("resume", run, "--workers", 2)
    next(line for line in driver.stderr if line.startswith("stage"))
    time.sleep(0.2)  # into the next stage's steps
    end_node("worker2")
    _, errors = driver.communicate(timeout=150)
    assert driver.returncode == 0 and "a worker was lost" in errors, errors
    result = raymd.load_run(run)
    assert WORKERS[1] not in result.worker_nodes
    assert result.digest == alone.digest and raymd.verify(run)


@pytest.mark.slow
def test_a_study_on_a_cluster_that_grows_from_nothing_and_loses_a_node(tmp_path, monkeypatch):
    end_node("worker1")
    nodes = "import ray; ray.init('auto'); print(ray.cluster_resources().get('CPU', 0))"
    environment = os.environ | {
        "RAY_AUTH_TOKEN_PATH": os.environ["TOKEN_FILE"],
        "RAY_ADDRESS": os.environ["GCS"],
    }
    for _ in range(30):  # until Ray has noticed
        if (
            subprocess.check_output(
                ["ip", "netns", "exec", "head", sys.executable, "-c", nodes],
                env=environment,
                text=True,
            ).split()[-1]
            == "0"
        ):
            break
    monkeypatch.setenv("RAYMD_WAIT_FOR_CPUS", "100")
    file, vary = cantilever_file(tmp_path, 40), {"material.tension": list(range(1, 9))}
    words = (
        "submit",
        file,
        "--vary",
        f"material.tension={vary['material.tension']}",
        *CLUSTER,
        "--out",
        tmp_path / "study",
    )
    with subprocess.Popen(
        [*RAYMD, *map(str, words)], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as laptop:
        while not (tmp_path / "study").exists() and laptop.poll() is None:
            time.sleep(0.2)
        time.sleep(3)
        for number in (1, 2):
            subprocess.run([Path(os.environ["SHARED"], "start-worker"), str(number)], check=True)
        next(line for line in laptop.stderr if line.startswith("2 of 8"))
        end_node("worker2")
        errors = laptop.communicate(timeout=150)[1]
    result = raymd.load_run(tmp_path / "study")
    assert (laptop.returncode, result.workers) == (0, 2), errors
    assert result.study["digest"].equals(raymd.sweep(file, vary).study["digest"])
