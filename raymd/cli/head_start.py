"""What a command can begin before it loads the solver."""

import atexit
import os
import signal
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from raymd import examples
from raymd.core import exits
from raymd.core.deferring import defer_unused_modules
from raymd.runs.kinds import face_named

_TASKS_OF = {"sweep": "raymd.studies.variant"}


def head_start(
    command: str, file: str, options: dict[str, Any], address: str | None, out: str | None
) -> None:
    """For a truss a private Ray, whose workers then load beside the reading. It ends with the
    process. Other problems must be read first, as their size sets Ray's."""
    if not exits.is_a_command.is_set():
        return
    defer_unused_modules()
    is_example = file.startswith(examples.PREFIX)
    path = examples.path_of(file.removeprefix(examples.PREFIX)) if is_example else Path(file)
    is_a_truss = path.suffix == ".toml" and path.is_file()
    is_new = not (out and os.path.exists(out))
    if is_a_truss and is_new and (options.get("workers") or 0) > 0 and not address:
        from raymd.shards import ray_session

        face_named("truss").refuse_early(path, path.suffix)
        atexit.register((resources := ExitStack()).close)
        on_terminate = signal.getsignal(signal.SIGTERM)
        resources.enter_context(
            ray_session.session(None, options["workers"], tasks_of=_TASKS_OF.get(command))
        )
        signal.signal(signal.SIGTERM, on_terminate)  # Ray has put its own there
