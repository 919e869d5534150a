"""raymd starting and stopping a Ray of its own."""

import http.server
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import threading

import numpy as np
import psutil
import pytest

import raymd
from tests.support import RAYMD, ROOT, cantilever, cantilever_file, cli, refusal

TWICE = """
import os, signal, sys, psutil, raymd
from tests.support import cantilever
before = dict(os.environ), signal.getsignal(signal.SIGTERM)
assert raymd.solve(cantilever(), workers=1).success
assert raymd.solve(cantilever(), workers=1).success
assert (dict(os.environ), signal.getsignal(signal.SIGTERM)) == before
assert not sys.modules["ray"].is_initialized()
assert not psutil.wait_procs(psutil.Process().children(recursive=True), timeout=10)[1]
"""


def has_namespaces():
    return (
        shutil.which("ip")
        and subprocess.run(["unshare", "--net", "true"], check=False).returncode == 0
    )


@pytest.mark.skipif(
    not shutil.which("strace") or not shutil.which("unshare"), reason="needs strace and unshare"
)
def test_two_runs_stay_on_loopback_and_leave_nothing(tmp_path):
    if not has_namespaces():
        pytest.skip("network namespaces cannot be made here")
    # The namespace has an address and a route, which lead nowhere, so that Ray could be tempted.
    network = (
        "ip link set lo up && ip link add near type veth peer name far && "
        "ip address add 10.213.9.1/24 dev near && ip link set near up && ip link set far up && "
        'ip route add default dev near && exec "$@"'
    )
    trace = [
        "strace",
        "-f",
        "--seccomp-bpf",
        "-qq",
        "-e",
        "trace=bind,connect,sendto,sendmmsg",
        "-s",
        "0",
        "-o",
        tmp_path / "trace",
    ]
    kernels = {"XDG_CACHE_HOME": os.path.expanduser("~/.cache")}
    command = ["unshare", "--net", "sh", "-c", network, "sh", *trace, sys.executable, "-c", TWICE]
    run = subprocess.run(
        command,
        cwd=ROOT,
        env=kernels | os.environ | {"HOME": str(tmp_path)},
        capture_output=True,
        text=True,
        timeout=250,
        check=False,
    )
    assert (run.returncode, run.stdout, run.stderr) == (0, "", "")
    calls = re.findall(
        r'(bind|connect|send\w+)\(.*(?:inet_addr\(|AF_INET6, )"([^"]+)"',
        (tmp_path / "trace").read_text(),
    )
    assert {"bind", "connect"} <= {call for call, _ in calls}
    assert {
        (call, address)
        for call, address in calls
        if address not in ("127.0.0.1", "::1", "::ffff:127.0.0.1")
    } == set()
    assert not (tmp_path / ".ray").exists()


@pytest.fixture(scope="module")
def unbroken():
    return raymd.solve(cantilever(40), tol=3e-6, polish=False)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
@pytest.mark.slow(after=1)
def test_a_signal_leaves_no_process_and_a_run_to_resume(tmp_path, number, unbroken):
    command = [
        *RAYMD,
        "solve",
        cantilever_file(tmp_path, 40),
        "--workers",
        "2",
        "--tol",
        "3e-6",
        "--no-polish",
        "--json",
    ]
    pipes = {
        "stdout": subprocess.PIPE,
        "stderr": subprocess.PIPE,
        "text": True,
        "start_new_session": True,
    }
    with subprocess.Popen([*command, "--out", tmp_path / "run"], **pipes) as driver:
        next(line for line in driver.stderr if line.startswith("stage 2"))
        children = psutil.Process(driver.pid).children(recursive=True)
        (os.killpg if number == signal.SIGINT else os.kill)(
            driver.pid, number
        )  # as a terminal does
        output, errors = driver.communicate(timeout=60)
    left = psutil.wait_procs(children, timeout=3)[1]
    left = [child for child in left if child.status() != psutil.STATUS_ZOMBIE]
    assert len(children) > 4
    if number == signal.SIGKILL:  # Ray's two agents would take another minute to give up
        assert {child.cmdline()[0] for child in left} <= {
            "ray::DashboardAgent",
            "ray::RuntimeEnvAgent",
        }
        for child in left:
            child.kill()
    else:
        assert not left
        assert (driver.returncode, json.loads(output)["status"]) == (
            130,
            "interrupted",
        ) and "Traceback" not in errors
    assert np.array_equal(raymd.resume(tmp_path / "run", workers=0).x, unbroken.x)


def test_unreachable_addresses(tmp_path):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        assert f"cannot reach a Ray cluster at {address}" in refusal(
            "solve", "example:tower", "--address", address
        )
        assert "cannot reach" in refusal(
            "submit", "example:tower", "--address", f"http://{address}", "--out", tmp_path
        )
    assert "must be HOST:PORT" in refusal(
        "solve", "example:tower", "--address", f"http://{address}"
    )
    assert "must be the URL" in refusal(
        "submit", "example:tower", "--address", address, "--out", tmp_path
    )


def test_an_address_where_something_else_listens(tmp_path):
    with http.server.HTTPServer(("127.0.0.1", 0), http.server.SimpleHTTPRequestHandler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"127.0.0.1:{server.server_port}"
        solving = cli("solve", "example:tower", "--address", address)
        submitting = cli(
            "submit", "example:tower", "--address", f"http://{address}", "--out", tmp_path
        )
        server.shutdown()
    assert solving.exit_code == 2 and "something else listens there" in solving.stderr
    assert submitting.exit_code == 2 and "not Ray's dashboard" in submitting.stderr


WITH_AUTH_DISABLED = """
import os, ray
from raymd.shards.ray_session import local_ray
with local_ray(1):
    def seen():
        from ray._raylet import get_authentication_mode
        return int(get_authentication_mode()), os.environ["GOOGLE_APPLICATION_CREDENTIALS"]
    mode, login = ray.get(ray.remote(seen).remote())
    assert mode == ray._raylet.AuthenticationMode.TOKEN and os.path.isfile(login), mode
"""


def test_a_private_ray_has_a_token_and_the_users_credentials(tmp_path):
    (tmp_path / ".config" / "gcloud").mkdir(parents=True)
    (tmp_path / ".config" / "gcloud" / "application_default_credentials.json").write_text("{}")
    own = {"HOME": str(tmp_path), "RAY_AUTH_MODE": "disabled"}
    subprocess.run([sys.executable, "-c", WITH_AUTH_DISABLED], env=os.environ | own, check=True)


def test_a_study_starts_one_process_for_each_worker():
    def count_workers(_):
        children = psutil.Process().children(recursive=True)
        counts.append(sum(child.name().startswith("ray::") for child in children))

    counts, vary = [], {"material.compression": [0.5, 1]}
    assert raymd.sweep(cantilever(), vary, workers=1, callback=count_workers).status == "complete"
    assert counts == [1, 1]


def test_an_untraced_ray_does_not_start(monkeypatch):
    monkeypatch.setattr("raymd.shards.ray_session.version", lambda _: "2.52.0")
    assert "needs version 2.61" in refusal("solve", "example:tower", "--workers", 1)


def test_a_task_that_runs_out_of_memory_is_given_up(tmp_path):
    """Ray's monitor is told that the node is always full."""
    raymd.solve(cantilever(), out=tmp_path / "layout")
    full = {"RAY_memory_usage_threshold": "0.001", "RAY_memory_monitor_refresh_ms": "50"}
    words = "simplify", tmp_path / "layout", "--effort", "0.01", "--workers", "1"
    run = subprocess.run(
        [*RAYMD, *words, "--out", tmp_path / "run"],
        env=os.environ | full,
        capture_output=True,
        text=True,
        timeout=200,
        check=False,
    )
    assert run.returncode == 2 and "ran out of memory" in run.stderr.splitlines()[-1], run.stderr
    assert raymd.resume(tmp_path / "run").success
