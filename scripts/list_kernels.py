"""Writes raymd/core/kernel_list.json, by running each workload in a process of its own."""

import json
import subprocess
import sys
import tomllib
from collections.abc import Callable
from functools import partial
from itertools import product
from multiprocessing.pool import ThreadPool
from typing import Any

import numpy as np
import scipy.sparse as sp
from numba.extending import is_jitted

import raymd
from raymd import examples
from raymd.core import kernel_cache, kernel_list, threads
from raymd.runs.kinds import kind_named
from raymd.runs.plan import warm_up, workload_of


def miniature(kind: str, method: str, *variant: int) -> None:
    warm_up(kind, method, *variant)
    raymd.solve(kind_named(kind).miniature(*variant), method, max_steps=2000)


def building(command: str) -> None:
    """Without the kernels of the solve that it starts from."""
    truss = raymd.Truss(
        {"size": [8, 4], "divisions": [4, 2]},
        [{"box": [[0, 0], [0, 4]]}],
        [{"at": [8, 2], "force": [0, -2e5]}],
        material={"tension": 355e6, "compression": 355e6, "young": 210e9},
        sizing={"sections": "chs", "length_unit": "m"},
    )
    run = raymd.solve(truss)
    _before.extend(called())
    raymd.simplify(run, effort=0.02) if command == "simplify" else raymd.size(run, effort=0.1)


def others() -> None:
    """What `raymd compile` adds: node tables, compliance, more cases, large matrices, slacks."""
    for name in examples.descriptions():
        document = tomllib.loads(examples.path_of(name).read_text())
        raymd.solve(raymd.Truss.from_dict(document), tol=0.03)
    rng = np.random.default_rng(0)
    for axes, cases, goal in product((2, 3), (1, 2, 3, 5), ("volume", "compliance")):
        domain = {"nodes": rng.random((60, axes)).tolist()}
        loads = [{"node": 9 + k, "force": [1] * axes, "case": str(k)} for k in range(cases)]
        document = {"domain": domain, "support": [{"node": k} for k in range(4)], "load": loads}
        own = {"objective": goal} | ({"volume": 1} if goal == "compliance" else {})
        raymd.solve(raymd.Truss.from_dict(document | {"truss": own}), tol=0.03)
    rows = raymd.Linear(rng.normal(size=(20_000, 8)), 1.0)
    for method in ("auto", "primal-dual"):
        raymd.solve(raymd.Problem(raymd.Linear(np.ones(8)), rows), method, max_steps=2000)
    floors = sp.hstack([rng.normal(size=(400, 3)), -sp.eye_array(400)])
    lower = np.append(np.full(3, -np.inf), np.zeros(400))
    hinges = raymd.Linear(1.0 * (lower == 0)), raymd.Linear(floors, -1.0), raymd.Box(lower, np.inf)
    raymd.solve(raymd.Problem(*hinges))


_MINIATURES = [
    *product(["truss"], ["auto"], (1, 2, 0), (2, 3), (0, 1)),
    ("program", "auto", 0, 0),
    ("program", "auto", 0, 1),
    ("program", "adaptive", 0, 0),
    ("program", "cutting-planes", 1, 0),
]
WORKLOADS: dict[str, Callable[[], None]] = {
    **{workload_of(*own): partial(miniature, *own) for own in _MINIATURES},  # type: ignore[arg-type]
    **{command: partial(building, command) for command in ("simplify", "size")},
    "others": others,
}
_before: list[Any] = []


def kernels() -> list[Any]:
    modules = [module for name, module in sys.modules.items() if name.startswith("raymd.")]
    return list(
        {value for module in modules for value in vars(module).values() if is_jitted(value)}
    )


def called() -> list[Any]:
    return sorted(
        (
            [kernel.__module__, kernel.__name__, list(map(kernel_list.spelled, signature))]
            for kernel in kernels()
            for signature in kernel.signatures
        ),
        key=json.dumps,
    )


def recorded(workload: str) -> list[Any]:
    """Where it had to compile, callees show too. So it is then run again."""
    for _ in range(2):
        output = subprocess.check_output([sys.executable, __file__, workload])
        if (found := json.loads(output)) is not None:
            return found
    raise SystemExit(f"the kernels of {workload} are not cached")


def _size(row: list[Any]) -> int:
    """Of its cached code, which tells about how long it takes to compile."""
    folder = kernel_cache.folder_of(kernel_list.Entry(*row).source)
    assert folder
    return max(file.stat().st_size for file in folder.glob(f"*.{row[1]}-*.nbc"))


def write_list() -> None:
    with ThreadPool(threads.cores()) as pool:
        found = dict(zip(WORKLOADS, pool.map(recorded, WORKLOADS, 1), strict=True))
    rows = {json.dumps(row): row for own in found.values() for row in own}
    lines = sorted(rows, key=lambda line: (-_size(rows[line]), line))
    numbers = (
        f'"{name}": {sorted(lines.index(json.dumps(row)) for row in own)}'
        for name, own in found.items()
    )
    parts = ",\n".join(numbers), ",\n".join(lines)
    kernel_list.PATH.write_text('{{"workloads": {{\n{}\n}}, "kernels": [\n{}\n]}}\n'.format(*parts))


if __name__ == "__main__" and sys.argv[1:]:
    WORKLOADS[sys.argv[1]]()
    has_compiled = any(kernel.stats.cache_misses for kernel in kernels())
    print(json.dumps(None if has_compiled else [row for row in called() if row not in _before]))
elif __name__ == "__main__":
    write_list()
