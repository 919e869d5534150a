"""Submitting a run to a cluster over HTTP, following it, and stopping it."""

import json
import logging
import os
import shutil
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from raymd.building.settings import Settings
from raymd.building.sources import Source
from raymd.core import exits
from raymd.core.environment import environment
from raymd.core.options import Options
from raymd.errors import ClusterError, InputError, RaymdError, import_extra
from raymd.formats import text
from raymd.jobs.entry import PROBLEM, REQUEST, SUMMARY_MARK
from raymd.runs.loading import load_problem
from raymd.runs.plan import Plan
from raymd.shards import ray_session
from raymd.store.folder import is_uri, without_secrets

# The only shell text of a job. Everything else reaches it in the request file.
_ENTRYPOINT = "python -m raymd.jobs.entry"
_SHIP_UP_TO = 90 << 20  # Ray takes a working folder of up to 100 MiB


class JobState(NamedTuple):
    status: str  # Ray's: PENDING, RUNNING, SUCCEEDED, FAILED or STOPPED
    exit_code: int | None  # the run's own; None while it runs
    message: str


class Cluster:
    def __init__(self, address: str, token_file: Path | None = None) -> None:
        import_extra("aiohttp", "submit", "raymd submit")
        try:
            parts = urlsplit(address)
            host, port = parts.hostname, parts.port or {"http": 80, "https": 443}[parts.scheme]
        except (ValueError, KeyError):
            host = None
        if not host or parts.scheme not in ("http", "https"):
            raise InputError(
                f"address '{address}' must be the URL of Ray's dashboard, such as http://HOST:8265"
            )
        self.address = address.rstrip("/")
        # Ray lets its address variables override the address that it is given.
        self._settings = ray_session.QUIET | dict.fromkeys(
            ("RAY_ADDRESS", "RAY_API_SERVER_ADDRESS"), self.address
        )
        headers = {"Authorization": f"Bearer {_token_in(token_file)}"} if token_file else None
        ray_session.require_listener(host, port, "Ray's dashboard")
        with self._talking():
            import requests
            from ray.job_submission import JobSubmissionClient

            for name in (
                "ray",
                "ray.dashboard.modules.dashboard_sdk",
                "ray._private.runtime_env.packaging",
            ):
                logging.getLogger(name).setLevel(logging.ERROR)
            # Ray's client would wait for ever on a silent server.
            if requests.get(f"{self.address}/api/version", timeout=15).status_code == 404:
                raise ClusterError(f"{self.address} answers, but it is not Ray's dashboard")
            self._client = JobSubmissionClient(self.address, headers=headers)

    def submit(self, file: str, out: str, options: dict[str, Any], command: str = "solve") -> str:
        """Check the problem here, ship it with raymd itself, and return the job's id."""
        # A relative path would land in the job's own folder, which Ray deletes.
        request: dict[str, Any] = {"command": command, "out": _absolute(out)}
        if command == "solve":
            plan = Plan(problem := load_problem(file), Options.of(options))
            plan.method.start(None)
        else:
            options = {name: v for name, v in options.items() if (name, v) != ("method", "auto")}
            Settings.of(command, options)
            problem, run = Source.of(file)
            plan = Plan(problem, Options())
            request |= {"run": _absolute(file)} if run else {}
        origin, request["options"] = problem.origin, options
        with tempfile.TemporaryDirectory() as folder:
            shutil.copytree(
                ray_session.PACKAGE,
                Path(folder, "raymd"),
                ignore=shutil.ignore_patterns("__pycache__"),
            )
            if origin and (is_uri(origin) or plan.data_bytes() > _SHIP_UP_TO):
                request["problem"] = file if is_uri(file) else origin
            elif plan.data_bytes() > _SHIP_UP_TO:
                raise InputError(
                    f"{file} holds over {_SHIP_UP_TO >> 20} MiB, more than Ray ships with a job; "
                    "write it to shared storage with Problem.save, and submit that folder"
                )
            else:
                problem.save(Path(folder, PROBLEM))
            Path(folder, REQUEST).write_text(json.dumps(request))
            variables = {ray_session.SHIPPED: "1", "RAY_JOB_STOP_WAIT_TIME_S": "30"}
            with self._talking():
                return self._client.submit_job(
                    entrypoint=_ENTRYPOINT,
                    submission_id=f"raymd-{uuid.uuid4().hex[:12]}",
                    runtime_env={"working_dir": folder, "env_vars": variables},
                )

    def state(self, job: str) -> JobState:
        with self._talking():
            info = self._client.get_job_info(job)
        status, code = info.status.value, info.driver_exit_code
        if status == "STOPPED":  # Ray counts that as a success
            return JobState(status, exits.INTERRUPTED, "the job was stopped")
        if status == "FAILED" and code not in (2, 3, 4, exits.INTERRUPTED):
            return JobState(
                status, exits.BAD_INPUT, f"the job died: {str(info.message).splitlines()[0]}"
            )
        return JobState(status, (code or 0) if info.status.is_terminal() else None, "")

    def follow(
        self, job: str, show: Callable[[str], None]
    ) -> tuple[JobState, dict[str, Any] | None]:
        """Show each line of the log until the job ends. Returns how it ended, and the summary."""
        shown = 0
        while True:
            state = self.state(job)
            lines, summary = self.log(job)
            for line in lines[shown:]:
                show(line)
            shown = max(shown, len(lines))
            if state.exit_code is not None:
                return state, summary
            time.sleep(0.5)

    def log(self, job: str) -> tuple[list[str], dict[str, Any] | None]:
        """The complete lines so far, and the summary once there is one."""
        with self._talking():
            lines = self._client.get_job_logs(job).split("\n")[:-1]
        summaries = [
            line.removeprefix(SUMMARY_MARK) for line in lines if line.startswith(SUMMARY_MARK)
        ]
        plain = [line for line in lines if not line.startswith(SUMMARY_MARK)]
        return plain, json.loads(summaries[-1]) if summaries else None

    def stop(self, job: str) -> None:
        with self._talking():
            self._client.stop_job(job)

    @contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            with environment(self._settings):
                yield
        except RaymdError:
            raise
        except Exception as error:  # Ray's client raises plain RuntimeErrors for most answers
            answer = " ".join(without_secrets(str(error)).split())
            if type(error).__name__ == "AuthenticationError":
                raise ClusterError(
                    f"{self.address} refused the request: the authentication token is missing or "
                    "wrong; pass the cluster's token by --token-file or RAY_AUTH_TOKEN"
                ) from None
            raise ClusterError(
                f"the Ray Jobs API at {self.address} failed: {answer[:400]}"
            ) from None


def _absolute(location: str) -> str:
    return location if is_uri(location) else os.path.abspath(location)


def _token_in(path: Path) -> str:
    words = text.decoded(text.read_bytes(path, 1 << 16), path).split()
    if len(words) != 1:
        raise InputError(f"{path} must hold the token and nothing else")
    return words[0]
