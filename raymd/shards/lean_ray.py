"""A private Ray without the processes that no run uses. `ray.init` has no switches for them."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

# The raylet insists on two agents, for metrics and for runtime environments, and ends with them.
# So this file is run in their place.
_IDLE_AGENT = subprocess.list2cmdline([sys.executable, "-IS", __file__])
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
    """No autoscaler, dashboard, log monitor or agents."""
    from ray._private import services, utils
    from ray._private.node import Node

    def skip(node: Any, **settings: Any) -> None:
        node._webui_url = ""

    def start_process(command: list[str], *rest: Any, **settings: Any) -> Any:
        if command[0] == services.RAYLET_EXECUTABLE:
            command = [word for word in command if word.split("=")[0] not in _RAYLET_FLAGS]
            command += [f"{flag}={value}" for flag, value in _RAYLET_FLAGS.items()]
        return usual_start(command, *rest, **settings)

    usual_start = services.start_ray_process
    changes: list[tuple[Any, str, Any]] = [(services, "start_ray_process", start_process)]
    changes += [(Node, f"start_{name}", skip) for name in ("monitor", "api_server", "log_monitor")]
    changes.append((utils, "get_dashboard_dependency_error", lambda: None))  # it imports them all
    with ExitStack() as cleanup:
        for owner, name, substitute in changes:
            cleanup.callback(setattr, owner, name, getattr(owner, name))
            setattr(owner, name, substitute)
        yield


if __name__ == "__main__":
    sys.stdin.buffer.read()  # a pipe, which ends with the raylet
