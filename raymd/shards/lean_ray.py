"""A private Ray without the processes that no run uses. `ray.init` has no switches for them."""

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

# The raylet insists on two agents, for metrics and for runtime environments, and ends with them.
# So this file is run in their place.
_IDLE_AGENT = subprocess.list2cmdline([sys.executable, "-IS", __file__])
_WORKER = str(Path(__file__).with_name("worker.py"))
_POLL_SECONDS, _RAYLET_SECONDS = 0.005, 5
_RAYLET_FLAGS = {
    "--dashboard_agent_command": _IDLE_AGENT,
    "--runtime_env_agent_command": _IDLE_AGENT,
    "--maximum_startup_concurrency": "64",  # a task that waits for a worker would get a spare one
    # With 0, it would wait for the agents to choose.
    "--metrics-agent-port": "-1",
    "--metrics_export_port": "-1",
    "--runtime_env_agent_port": "-1",
    "--dashboard_agent_listen_port": "-1",
}


@contextmanager
def lean_start() -> Iterator[None]:
    """No autoscaler, dashboard, log monitor or agents; and short waits for the other processes."""
    from ray._private import node as node_module
    from ray._private import services, utils
    from ray._private.node import Node

    def skip(node: Any, **settings: Any) -> None:
        node._webui_url = ""

    def start_process(command: list[str], *rest: Any, **settings: Any) -> Any:
        if command[0] == services.RAYLET_EXECUTABLE:
            command = [word for word in command if word.split("=")[0] not in _RAYLET_FLAGS]
            command += [f"{flag}={value}" for flag, value in _RAYLET_FLAGS.items()]
        return usual_start(command, *rest, **settings)

    def start_raylet(node: Any, *rest: Any, **settings: Any) -> None:
        node._ray_params.worker_path = _WORKER
        usual_raylet(node, *rest, **settings)
        started.append(node)

    def get_node(address: str, node_id: str) -> Any:
        """If the raylet is not there yet, Ray's own would sleep a whole second."""
        gcs, deadline = started[-1].get_gcs_client(), time.monotonic() + _RAYLET_SECONDS
        while not gcs.get_all_node_info(timeout=_RAYLET_SECONDS) and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
        return usual_node(address, node_id)

    usual_start, usual_node = services.start_ray_process, services.get_node
    usual_raylet, started = Node.start_raylet, list[Any]()
    port = partial(node_module.wait_for_persisted_port, poll_interval_ms=int(1000 * _POLL_SECONDS))
    changes: list[tuple[Any, str, Any]] = [(services, "start_ray_process", start_process)]
    changes += [(Node, f"start_{name}", skip) for name in ("monitor", "api_server", "log_monitor")]
    changes.append((utils, "get_dashboard_dependency_error", lambda: None))  # it imports them all
    changes += [(Node, "start_raylet", start_raylet), (services, "get_node", get_node)]
    changes.append((node_module, "wait_for_persisted_port", port))
    with ExitStack() as cleanup:
        for owner, name, substitute in changes:
            cleanup.callback(setattr, owner, name, getattr(owner, name))
            setattr(owner, name, substitute)
        yield


if __name__ == "__main__":
    sys.stdin.buffer.read()  # a pipe, which ends with the raylet
