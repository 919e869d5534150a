"""Starting, joining and leaving Ray.

By default Ray listens on every interface and contacts outside addresses, cloud metadata among them,
even with usage statistics off. The settings here are what keeps a local run on loopback.
"""

import logging
import math
import os
import secrets
import shutil
import site
import socket
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import psutil

from raymd.core import exits
from raymd.core.environment import environment
from raymd.core.threads import cores
from raymd.errors import ClusterError
from raymd.shards.lean_ray import lean_start

PACKAGE = Path(__file__).resolve().parent.parent
SHIPPED = "RAYMD_SHIPPED"  # where the nodes have this raymd already, as in a submitted job

QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}
_LOOPBACK_ONLY = QUIET | {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0", "RAY_AUTH_MODE": "token"}
# Nobody reads the metrics and logs of a private Ray, and gathering them takes processor time.
_UNOBSERVED = {
    "RAY_enable_metrics_collection": "0",
    "RAY_event_stats": "0",
    "RAY_task_events_report_interval_ms": "0",
    "RAY_enable_pipe_based_agent_to_parent_health_check": "1",  # the idle agents end by it
}
_OF_STAGES = "raymd.runs.plan,raymd.shards.ray_pool"
_TRACED_VERSION = "2.61"  # the one whose network calls a test follows
_HTTP2_GREETING, _HTTP2_SETTINGS = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n", b"\x04"
_OBJECT_STORE_AT_LEAST = 1 << 30
_BYTES_A_WORKER = 1 << 29  # its interpreter and kernels, and as much again for its work
_LARGEST_STORE_ON_A_MAC = 2 << 30  # Ray refuses more
_SHARED_MEMORY = "/dev/shm"
_LONGEST_TEMP_PATH = 36  # Ray adds about 70 bytes, and socket paths end at 107


def is_running() -> bool:
    return "ray" in sys.modules and sys.modules["ray"].is_initialized()


@contextmanager
def session(
    address: str | None, workers: int, data_bytes: float = 0, tasks_of: str | None = None
) -> Iterator[None]:
    """A Ray that the caller has started is used, and left running.

    A run of independent tasks names their module. It has no stages, and so no worker for them.
    """
    if is_running():
        yield
    elif address is None:
        memory = psutil.virtual_memory().total
        if workers > (most := max(memory // _BYTES_A_WORKER, cores())):
            raise ClusterError(
                f"cannot place {workers} workers in the {memory / 1e9:.0f} GB of this machine; "
                f"use at most {most}, or a cluster by --address"
            )
        with local_ray(workers, data_bytes, tasks_of):
            yield
    else:
        with _joined(address):
            yield


@contextmanager
def local_ray(workers: int, data_bytes: float = 0, tasks_of: str | None = None) -> Iterator[None]:
    _require_traced_version()
    store = _store_size(data_bytes)
    home = Path(tempfile.mkdtemp(prefix="raymd-", dir=_temporary_folder()))
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")  # ends Ray's search for a cloud
    with ExitStack() as cleanup:
        cleanup.callback(shutil.rmtree, home, ignore_errors=True)
        end = partial(_end_at_once, home, set(psutil.Process().children(recursive=True)))
        exits.last_words.append(end)
        cleanup.callback(exits.last_words.remove, end)
        with environment(QUIET):
            import ray
            from ray._private import ray_constants
        # Ray reads the variable when it is first imported, which the caller may have done.
        cleanup.callback(
            setattr, ray_constants, "ENABLE_RAY_CLUSTER", ray_constants.ENABLE_RAY_CLUSTER
        )
        ray_constants.ENABLE_RAY_CLUSTER = False
        cleanup.callback(_reread_authentication)
        cleanup.callback(ray.shutdown)
        loaded = {"RAY_preload_python_modules": tasks_of or _OF_STAGES}
        with environment(_LOOPBACK_ONLY | _UNOBSERVED | loaded | _private_home(home)), lean_start():
            _reread_authentication()
            _init(
                "a local Ray did not start",
                address="local",
                num_cpus=workers + (not tasks_of),  # else the idle stage worker is ended
                num_gpus=0,
                resources={"TPU": 0},
                include_dashboard=False,
                object_store_memory=store,
                _temp_dir=str(home),
            )
        yield


def _temporary_folder() -> str:
    """On Windows Ray's sockets have no paths."""
    own = tempfile.gettempdir()
    is_short = len(own) + len("/raymd-12345678") <= _LONGEST_TEMP_PATH
    return own if is_short or sys.platform == "win32" else "/tmp"


def _end_at_once(home: Path, strangers: set[psutil.Process]) -> None:
    """For a Ray that is still starting or stopping. Its processes are those begun since."""
    for process in set(psutil.Process().children(recursive=True)) - strangers:
        with suppress(psutil.Error):
            process.kill()
    shutil.rmtree(home, ignore_errors=True)


def _require_traced_version() -> None:
    if not (found := version("ray")).startswith(f"{_TRACED_VERSION}."):
        raise ClusterError(
            f"a private Ray needs version {_TRACED_VERSION}, and {found} is installed, which may "
            "listen on the network or contact outside addresses; leave out workers to use threads, "
            f"join a cluster by --address, or run pip install 'ray=={_TRACED_VERSION}.*'"
        )


def _store_size(data_bytes: float) -> int:
    """The size of the object store, which must fit into shared memory. Infinite data is unknown."""
    free = shutil.disk_usage(_SHARED_MEMORY).free if os.path.isdir(_SHARED_MEMORY) else math.inf
    is_a_mac = sys.platform == "darwin"
    free = _LARGEST_STORE_ON_A_MAC if is_a_mac else free
    if math.isinf(data_bytes):
        return int(
            min(max(0.9 * free, _OBJECT_STORE_AT_LEAST // 8), psutil.virtual_memory().total / 3)
        )
    needed = _OBJECT_STORE_AT_LEAST // 8 + data_bytes * 11 // 10
    if data_bytes > _OBJECT_STORE_AT_LEAST // 8 and needed > 0.95 * free:
        place = "Ray on macOS" if is_a_mac else _SHARED_MEMORY
        raise ClusterError(
            f"the workers need {needed / 1e9:.1f} GB of shared memory, and {place} has "
            f"{free / 1e9:.1f} GB free; leave out workers to use threads instead, or save "
            "the problem and load it so that workers read its files"
            + ", or enlarge it (docker run --shm-size)"
            * (not is_a_mac)
        )
    return int(min(_OBJECT_STORE_AT_LEAST + data_bytes * 5 // 4, max(0.95 * free, needed)))


def code_to_ship() -> dict[str, Any]:
    """Keys of a runtime environment."""
    if os.environ.get(SHIPPED):
        return {}
    return {"py_modules": [str(PACKAGE)], "excludes": ["__pycache__"]}


def require_listener(host: str, port: int, what: str, grpc: bool = False) -> None:
    try:
        with socket.create_connection((host, port), timeout=8) as connection:
            if grpc:  # Ray would try for minutes to talk to anything else that listens there
                connection.sendall(_HTTP2_GREETING)
                with connection.makefile("rb") as reply:
                    start = reply.read(4)
                if start[3:] != _HTTP2_SETTINGS:
                    raise OSError("something else listens there")
    except (OSError, OverflowError, UnicodeError) as error:
        raise ClusterError(
            f"cannot reach {what} at {host}:{port}: {getattr(error, 'strerror', None) or error}; "
            "check the address and that the cluster is up"
        ) from None


@contextmanager
def _joined(address: str) -> Iterator[None]:
    host, _, port = address.rpartition(":")
    if address != "auto":
        if "://" in address or not host or not port.isdigit():
            raise ClusterError(
                f"address '{address}' must be HOST:PORT of the cluster's head, or auto; "
                "from outside the cluster, use raymd submit with the http:// address"
            )
        require_listener(
            host.strip("[]"), int(port), "a Ray cluster", grpc=not os.environ.get("RAY_USE_TLS")
        )
    with ExitStack() as cleanup:
        with environment(QUIET):
            import ray

            cleanup.callback(ray.shutdown)
            _init(
                f"cannot join the Ray cluster at {address}",
                address=address,
                runtime_env=code_to_ship(),
            )
        yield


def _init(failure: str, **settings: Any) -> None:
    import ray

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            ray.init(log_to_driver=False, logging_level=logging.ERROR, **settings)
    except Exception as error:
        raise ClusterError(f"{failure}: {' '.join(str(error).split())[:900]}") from error


def _private_home(home: Path) -> dict[str, str]:
    """A new HOME, with what else hangs on it still pointing to the old one."""
    old = Path.home()
    kept = {
        "PYTHONUSERBASE": site.getuserbase(),
        "XDG_CACHE_HOME": str(old / ".cache"),
        "AWS_CONFIG_FILE": str(old / ".aws" / "config"),
        "AWS_SHARED_CREDENTIALS_FILE": str(old / ".aws" / "credentials"),
    }
    google = Path(os.environ.get("CLOUDSDK_CONFIG", old / ".config" / "gcloud"))
    if (login := google / "application_default_credentials.json").is_file():
        kept["GOOGLE_APPLICATION_CREDENTIALS"] = str(login)
    settings = {name: os.environ.get(name) or value for name, value in kept.items()}
    return settings | {
        "HOME": str(home),
        "USERPROFILE": str(home),
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        "PYTHONPATH": os.pathsep.join(os.path.abspath(path) for path in sys.path),
    }


def _reread_authentication() -> None:
    """Ray keeps the first mode and token that it finds in the environment."""
    import ray
    from ray._private.authentication.authentication_token_setup import AuthenticationTokenLoader

    ray._config.initialize("")
    AuthenticationTokenLoader.instance().reset_cache()
