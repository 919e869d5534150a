"""Submitting a run to a cluster over HTTP, following it, and stopping it."""

import json
import logging
import os
import re
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from raymd.core import exits
from raymd.core.environment import environment
from raymd.errors import ClusterError, ContactLost, InputError, RaymdError, import_extra
from raymd.formats import text
from raymd.jobs.entry import SUMMARY_MARK
from raymd.jobs.request import write_request
from raymd.shards import ray_session
from raymd.store.folder import without_secrets

# The only shell text of a job. Everything else reaches it in the request file.
_ENTRYPOINT = "python -m raymd.jobs.entry"
_PASSED_ON = "RAYMD_WAIT_FOR_CPUS", "RAYMD_ROUND_SECONDS"
_ANSWER_SECONDS, _UPLOAD_SECONDS, _PATIENCE_SECONDS = 15.0, 300.0, 120.0
_NEEDS_TOKEN = "says that the token is missing or wrong; pass it by --token-file or RAY_AUTH_TOKEN"
_NEEDS_NONE = "uses no token; set RAY_AUTH_MODE=disabled, and leave out --token-file"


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
        self._is_connected, self._uses_tokens = False, True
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
            unsigned = requests.get(f"{self.address}/api/version", timeout=_ANSWER_SECONDS)
            if unsigned.status_code == 404:
                raise ClusterError(f"{self.address} answers, but it is not Ray's dashboard")
            self._uses_tokens = not unsigned.ok
            self._client = _with_time_limits(JobSubmissionClient)(self.address, headers=headers)
        self._is_connected = True

    def submit(
        self, file: str, out: str, options: dict[str, Any], command: str, vary: dict[str, list[Any]]
    ) -> str:
        """Check the request here, ship it, and return the job's id."""
        variables = {name: os.environ[name] for name in _PASSED_ON if name in os.environ}
        variables |= {ray_session.SHIPPED: "1", "RAY_JOB_STOP_WAIT_TIME_S": "30"}
        with tempfile.TemporaryDirectory() as folder:
            write_request(Path(folder), file, out, command, dict(options), vary)
            # Shipped apart, raymd is uploaded and unpacked once for all jobs.
            own = {"working_dir": folder, "env_vars": variables} | ray_session.code_to_ship()
            with self._talking():
                return self._client.submit_job(
                    entrypoint=_ENTRYPOINT,
                    submission_id=f"raymd-{uuid.uuid4().hex[:12]}",
                    runtime_env=own,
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
            state, lines, summary = self._poll_patiently(job)
            for line in lines[shown:]:
                show(line)
            shown = max(shown, len(lines))
            if state.exit_code is not None:
                return state, summary
            time.sleep(0.5)

    def _poll_patiently(self, job: str) -> tuple[JobState, list[str], dict[str, Any] | None]:
        deadline, wait = time.monotonic() + _PATIENCE_SECONDS, 0.25
        while True:
            try:
                return self.state(job), *self.log(job)
            except ContactLost as error:
                if time.monotonic() + wait > deadline:
                    raise ContactLost(
                        f"{error}; the job may still be running: "
                        f"raymd job follow {job} --address {self.address}"
                    ) from None
            time.sleep(wait)
            wait = min(2 * wait, 5.0)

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
            if type(error).__name__ == "AuthenticationError" or "status code 401" in answer:
                cause = _NEEDS_TOKEN if self._uses_tokens else _NEEDS_NONE
                raise ClusterError(f"{self.address} {cause}. Ray says: {answer[:600]}") from None
            is_passing = self._is_connected and not re.search(r"status code 4(?!08|29)", answer)
            raise (ContactLost if is_passing else ClusterError)(
                f"the Ray Jobs API at {self.address} failed: {answer[:400]}"
            ) from None


def _with_time_limits(client: type) -> Any:
    """Ray's client would wait for ever on a silent server."""

    def request(self: Any, method: str, endpoint: str, **settings: Any) -> Any:
        seconds = _ANSWER_SECONDS if method == "GET" else _UPLOAD_SECONDS
        return client._do_request(self, method, endpoint, **({"timeout": seconds} | settings))  # type: ignore[attr-defined]

    return type(client.__name__, (client,), {"_do_request": request})


def _token_in(path: Path) -> str:
    words = text.decoded(text.read_bytes(path, 1 << 16), path).split()
    if len(words) != 1:
        raise InputError(f"{path} must hold the token and nothing else")
    return words[0]
