"""The client against a dashboard on loopback that misbehaves as told."""

import http.server
import json
import os
import subprocess
import sys
import threading
import time

import pytest

from raymd.jobs import client
from tests.support import RAYMD, cli

JOB = {"type": "SUBMISSION", "entrypoint": "", "status": "SUCCEEDED", "driver_exit_code": 0}


@pytest.fixture
def dashboard(monkeypatch, tmp_path):
    """Gives the flags that reach it, and the list of what it does to the next polls."""
    faults = []
    (tmp_path / "token").write_text("secret")
    monkeypatch.setattr(client, "_ANSWER_SECONDS", 0.5)
    monkeypatch.setattr(client, "_PATIENCE_SECONDS", 3.0)

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            code = faults.pop(0) if faults and "jobs" in self.path else 200
            if code == "stall":
                return time.sleep(1)
            body = {"ray_version": "2.61.0", "version": "4"} if "version" in self.path else JOB
            self.send_response(code)
            self.end_headers()
            self.wfile.write(
                json.dumps({"logs": "done\n"} if "logs" in self.path else body).encode()
            )

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}"
        yield ["--address", address, "--token-file", tmp_path / "token"], faults
        server.shutdown()


def test_a_failed_or_stalled_poll_is_tried_again(dashboard):
    flags, faults = dashboard
    faults += [502, "stall"]
    run = cli("job", "follow", "raymd-1", *flags)
    assert (run.exit_code, run.stderr, faults) == (0, "done\n", [])


def test_lost_contact_says_how_to_follow_the_job(dashboard):
    flags, faults = dashboard
    faults += [503] * 50
    run = cli("job", "follow", "raymd-1", *flags)
    assert run.exit_code == 5 and f"raymd job follow raymd-1 --address {flags[1]}" in run.stderr


@pytest.mark.parametrize(("code", "words"), [(401, "RAY_AUTH_MODE=disabled"), (404, "404")])
def test_a_refusal_is_final(dashboard, code, words):
    flags, faults = dashboard
    faults += [code] * 2
    run = cli("job", "follow", "raymd-1", *flags)
    assert run.exit_code == 2 and words in run.stderr and len(faults) == 1


@pytest.mark.parametrize(("mode", "code"), [("token", 2), ("disabled", 0)])
def test_a_cluster_without_tokens(dashboard, tmp_path, mode, code):
    command = [*RAYMD, "job", "follow", "raymd-1", *dashboard[0][:2]]
    own = os.environ | {"RAY_AUTH_MODE": mode, "HOME": str(tmp_path)}
    run = subprocess.run(command, env=own, capture_output=True, text=True, check=False)
    assert run.returncode == code
    assert ("uses no token; set RAY_AUTH_MODE=disabled" in run.stderr) == bool(code)


def test_it_imports_and_locks_without_fcntl(tmp_path):
    code = (
        "import sys; sys.modules['fcntl'] = None\n"
        "import raymd.jobs.client\n"
        "from raymd.store import folder, lock\n"
        "lock.Lock(folder.Folder(sys.argv[1]))"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path], check=True)
    assert "renewed" in (tmp_path / ".lock").read_text()
