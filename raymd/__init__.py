"""Convex problems with very many constraints and quadratic pieces, sharded over Ray."""

import importlib
import logging
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from raymd.api import load_run, resume, solve
    from raymd.cvxpy_solver import RayMD as RayMD
    from raymd.errors import ClusterError, InputError, MissingExtraError, RaymdError, StorageError
    from raymd.families.callback import Callback
    from raymd.families.linear import Linear
    from raymd.families.norms import Norms
    from raymd.families.quadratics import Quadratics
    from raymd.formats.problem_file import load_problem
    from raymd.geometry.base import Geometry
    from raymd.geometry.entropy import Simplex, Spectahedron
    from raymd.geometry.euclidean import Ball, Box, Euclidean
    from raymd.geometry.l1 import GroupBall, L1Ball, NuclearBall
    from raymd.options import Options
    from raymd.problem import Problem
    from raymd.report import Progress
    from raymd.result import Result
    from raymd.truss.problem import Truss
    from raymd.verification import Verification, verify

__version__ = "0.1.0"

__all__ = [
    "Ball", "Box", "Callback", "ClusterError", "Euclidean", "Geometry", "GroupBall", "InputError",
    "L1Ball", "Linear", "MissingExtraError", "Norms", "NuclearBall", "Options", "Problem",
    "Progress", "Quadratics", "RaymdError", "Result", "Simplex", "Spectahedron", "StorageError",
    "Truss", "Verification", "load_problem", "load_run", "resume", "solve", "verify",
]  # fmt: skip

# Each name is imported on first use, so that `import raymd` and `raymd --help` are instant.
_MODULES = {
    "api": "load_run resume solve",
    "cvxpy_solver": "RayMD",
    "errors": "ClusterError InputError MissingExtraError RaymdError StorageError",
    "families.callback": "Callback",
    "families.linear": "Linear",
    "families.norms": "Norms",
    "families.quadratics": "Quadratics",
    "formats.problem_file": "load_problem",
    "geometry.base": "Geometry",
    "geometry.entropy": "Simplex Spectahedron",
    "geometry.euclidean": "Ball Box Euclidean",
    "geometry.l1": "GroupBall L1Ball NuclearBall",
    "options": "Options",
    "problem": "Problem",
    "report": "Progress",
    "result": "Result",
    "truss.problem": "Truss",
    "verification": "Verification verify",
}

logging.getLogger(__name__).addHandler(logging.NullHandler())


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names.split():
            return getattr(importlib.import_module(f"raymd.{module}"), name)
    raise AttributeError(f"module 'raymd' has no attribute '{name}'")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
