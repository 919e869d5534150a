import http.server
import re
import socket
import subprocess
import sys
import threading
import time

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest
import requests

import raymd
from raymd.core.state import State
from raymd.store import folder
from raymd.store.run_folder import RunFolder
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


@pytest.mark.slow
def test_actors_write_scenarios_and_read_columns_on_s3(s3):
    truss = cantilever(8, damage=[{"box": [[0, 0], [6, 4]], "size": [2, 1]}])
    bucket, rng = folder.Folder(s3("data")), np.random.default_rng(0)
    for part in range(2):
        a, noise = rng.normal(size=(2, 5000))
        with bucket.filesystem.open_output_stream(f"{bucket.path}/{part}.parquet") as stream:
            pyarrow.parquet.write_table(pa.table({"a": a, "y": 2 * a + 5 + noise}), stream)
    rows = raymd.Linear.equal(raymd.Columns(s3("data"), ["a", 1]), raymd.Columns(s3("data"), "y"))
    with raymd.Session(workers=2) as session:
        design = session.solve(truss, tol=1e-2, out=s3("run"))
        fit = session.solve(raymd.Problem(raymd.Sum(rows)))
    assert design.digest == raymd.solve(truss, tol=1e-2).digest and raymd.verify(s3("run"))
    assert fit.status == "optimal" and fit.x == pytest.approx([2, 5], abs=0.05)


@pytest.fixture
def flaky(s3):
    """A URI through a proxy, the codes that it gives the next reads, and the writes that it saw."""
    real, faults, writes = re.search(r"127.0.0.1:\d+", s3(""))[0], [], []

    class Proxy(http.server.BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def body(self):
            if "Transfer-Encoding" not in self.headers:
                return self.rfile.read(int(self.headers.get("Content-Length", 0)))
            del self.headers["Transfer-Encoding"]
            chunks = []
            while size := int(self.rfile.readline(), 16):
                chunks.append(self.rfile.read(size + 2)[:-2])
            self.rfile.readline()
            return b"".join(chunks)

        def forward(self):
            body = self.body()
            if self.command == "GET" and faults:
                code, headers, content = faults.pop(0), {"Content-Length": 0}, b""
            else:
                answer = requests.request(
                    self.command, f"http://{real}{self.path}", data=body, headers=dict(self.headers)
                )
                code, headers, content = answer.status_code, answer.headers, answer.content
            if (
                self.command in ("PUT", "POST")
                and "uploads" not in self.path
                and "partNumber" not in self.path
            ):
                writes.append((self.path.split("?")[0], time.monotonic()))
            self.send_response_only(code)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(content)

        do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = forward

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield s3("run").replace(real, f"127.0.0.1:{server.server_port}"), faults, writes
        server.shutdown()


def test_a_store_that_fails(flaky, monkeypatch):
    uri, faults, writes = flaky
    monkeypatch.setattr(folder, "_WAITS", (0.01, 0.01))
    monkeypatch.setattr(folder, "_PAUSES", {"s3": 0.5})
    own = folder.Folder(uri)
    own.write_bytes("a", b"first")
    own.write_bytes("a", b"whole")
    assert writes[-1][0] == writes[-2][0] and writes[-1][1] - writes[-2][1] >= 0.5

    def half(stream):
        stream.write(b"ha")
        raise OSError("the source has failed")

    with pytest.raises(raymd.StorageError):
        own.write("a", half)
    faults += [403, 503]
    assert own.read_bytes("a") == b"whole" and not faults
    faults += [403] * 20
    with pytest.raises(raymd.StorageError, match="the store refused or failed"):
        own.read_bytes("a")


def test_a_run_that_stores_only_some_stages_ends_with_the_last(s3, monkeypatch):
    monkeypatch.setattr(folder, "_PAUSES", {"s3": 0.5})
    result = raymd.solve(cantilever(20), max_steps=600, out=s3("run"))
    assert RunFolder(s3("run")).state(State).stages == result.stages


def test_a_slash_in_a_secret():
    message = refusal(
        "show", "s3://key:very/secret@bucket/run?region=us-east-1&endpoint_override=127.0.0.1:1"
    )
    assert "%2F" in message and "very" not in message
