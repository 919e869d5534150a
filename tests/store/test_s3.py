import socket
import subprocess
import sys
import time

import numpy as np
import pytest
import requests

import raymd
from tests.support import cantilever, cli, random_program, refusal


@pytest.fixture
def s3(monkeypatch):
    """Gives the URI of a name in a bucket on loopback."""
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server:
        try:
            for _ in range(300):
                try:
                    requests.put(f"http://127.0.0.1:{port}/bucket", timeout=10).raise_for_status()
                    break
                except requests.ConnectionError:
                    time.sleep(0.1)
            query = f"scheme=http&endpoint_override=127.0.0.1:{port}&region=us-east-1"
            yield lambda name: f"s3://key:very-secret@bucket/{name}?{query}"
        finally:
            server.kill()


def test_runs_and_problems_on_s3(s3):
    run, refusals = s3("run"), []
    raymd.solve(
        cantilever(),
        max_steps=50,
        out=run,
        callback=lambda _: refusals.append(refusal("resume", run)),
    )
    assert "another live process" in refusals[0]
    assert raymd.resume(run).objective == pytest.approx(28.8)
    assert raymd.verify(run)
    shown = cli("show", run).stdout + refusal("solve", "example:tower", "--out", run)
    assert "already holds a run" in shown and "very-secret" not in shown

    random_program().save(s3("problem"), format="parquet")
    assert np.array_equal(
        raymd.solve(raymd.load_problem(s3("problem"))).x, raymd.solve(random_program()).x
    )
