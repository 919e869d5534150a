"""The benchmark problems. Trusses are unit grids with unit stress limits."""

from typing import Any, NamedTuple

import numpy as np

from raymd.core.arrays import Floats


def _truss(divisions: list[int], supports: list[Any], *loads: tuple[Any, Any]) -> dict[str, Any]:
    cases = [{"at": at, "force": force, "case": str(k)} for k, (at, force) in enumerate(loads)]
    return {
        "domain": {"size": divisions, "divisions": divisions},
        "support": supports,
        "load": cases,
    }


def cantilever(n: int) -> dict[str, Any]:
    return _truss([n, n // 2], [{"box": [[0, 0], [0, n // 2]]}], ([n, n // 4], [0, -1]))


def three_cases(n: int) -> dict[str, Any]:
    loads = ([n, n // 4], [0, -1]), ([n // 2, n // 2], [1, 0]), ([n // 2, 0], [0, -1.5])
    return _truss([n, n // 2], [{"box": [[0, 0], [0, n // 2]]}], *loads)


def block(x: int, y: int, z: int) -> dict[str, Any]:
    return _truss([x, y, z], [{"box": [[0, 0, 0], [0, y, z]]}], ([x, y // 2, 0], [0, 0.3, -1]))


def _bracket() -> dict[str, Any]:
    truss = _truss([200, 200], [{"box": [[0, 200], [80, 200]]}], ([200, 40], [0, -1]))
    truss["domain"]["outline"] = [[0, 0], [200, 0], [200, 80], [80, 80], [80, 200], [0, 200]]
    truss["domain"]["holes"] = [[[100, 20], [125, 20], [125, 45], [100, 45]]]
    return truss


def moving(n: int) -> dict[str, Any]:
    """A bridge whose load stands at every node of its deck in turn."""
    truss = _truss([n, n // 8], [{"at": [0, 0]}, {"at": [n, 0], "fix": "y"}])
    return truss | {"load": [{"path": [[0, 0], [n, 0]], "positions": n + 1, "force": [0, -1]}]}


def damaged(n: int, length: int, zone: int) -> dict[str, Any]:
    """A cantilever that may lose any square zone of its first `length`."""
    return cantilever(n) | {"damage": [{"box": [[0, 0], [length, n // 2]], "size": [zone, zone]}]}


def _ranges() -> dict[str, Any]:
    """Sixteen loads in newtons, each of which may be absent."""
    sideways = [5953, -515, -61583, 31332, 51934, 43923, -30536, 13079]
    sideways += [-63795, 50701, -58196, 12315, 34877, 38740, 10319, -42770]
    loads = [
        {"at": [k % 8 + 1, k // 8], "force": [force, -1e5], "range": [0, 1]}
        for k, force in enumerate(sideways)
    ]
    return cantilever(8) | {"load": loads, "material": {"tension": 355e6, "compression": 355e6}}


TRUSSES = {
    **{f"moving-{n}x{n // 8}": moving(n) for n in (64, 128, 192)},
    "damage-12x6": damaged(12, 10, 2),
    "damage-96x48": damaged(96, 88, 4),
    "ranges-16": _ranges(),
    **{f"cantilever-{n}x{n // 2}": cantilever(n) for n in (8, 20, 80, 160, 192, 340, 600)},
    **{f"three-cases-{n}x{n // 2}": three_cases(n) for n in (60, 160)},
    "block-20x8x8": block(20, 8, 8),
    "block-40x20x20": _truss(
        [40, 20, 20],
        [{"box": [[0, 0, 0], [0, 20, 20]]}],
        ([40, 10, 0], [0, 0, -1]),
        ([40, 10, 10], [0, 0.6, 0]),
        ([28, 0, 20], [0, 0, -1]),
        ([28, 20, 20], [0.3, 0, -1]),
    ),
    "bracket-200x200": _bracket(),
    "beam-200x4": _truss([200, 4], [{"box": [[0, 0], [0, 4]]}], ([200, 2], [0, -1])),
}


class Dense(NamedTuple):
    """Minimise max |F_i x|^2 / 2 - b_i'x + alpha_i subject to G x <= h."""

    F: Floats
    b: Floats
    alpha: Floats
    G: Floats
    h: Floats


def dense(scale: int, size: int = 50) -> Dense:
    """5,000 rank-5 pieces and 100,000 constraints in `size` variables, times `scale`."""
    rng = np.random.default_rng(0)
    pieces, rows = 5000 * scale, 100_000 * scale
    F = rng.standard_normal((pieces, 5, size))
    F /= np.sqrt(size)
    b = rng.standard_normal((pieces, size)) / np.sqrt(size) + 0.5
    G = rng.standard_normal((rows, size))
    return Dense(F, b, rng.uniform(size=pieces), G, rng.uniform(1, 2, rows))
