"""Convex problems with very many constraints and quadratic pieces, sharded over Ray."""

import importlib
import logging
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from raymd.api import solve
    from raymd.building.commands import design, simplify, size
    from raymd.core.options import Options
    from raymd.cvxpy_solver import RayMD as RayMD
    from raymd.errors import ClusterError, InputError, MissingExtraError, RaymdError, StorageError
    from raymd.families.callback import Callback
    from raymd.families.columns import Columns
    from raymd.families.linear import Linear
    from raymd.families.norms import Norms
    from raymd.families.quadratics import Quadratics
    from raymd.families.sums import Sum
    from raymd.geometry.base import Geometry
    from raymd.geometry.entropy import Simplex, Spectahedron
    from raymd.geometry.euclidean import Ball, Box, Euclidean
    from raymd.geometry.l1 import GroupBall, L1Ball, NuclearBall
    from raymd.problems.problem import Problem
    from raymd.runs.loading import load_problem
    from raymd.runs.report import Progress
    from raymd.runs.result import Result
    from raymd.runs.stored import load_run
    from raymd.session import Session
    from raymd.studies.resuming import resume
    from raymd.studies.sweep import sweep
    from raymd.studies.verification import Verification, verify
    from raymd.truss.problem import Truss

__version__ = "0.1.0"

__all__ = [
    "Ball", "Box", "Callback", "ClusterError", "Columns", "Euclidean", "Geometry", "GroupBall",
    "InputError", "L1Ball", "Linear", "MissingExtraError", "Norms", "NuclearBall", "Options",
    "Problem", "Progress", "Quadratics", "RaymdError", "Result", "Session", "Simplex",
    "Spectahedron", "StorageError", "Sum", "Truss", "Verification", "design", "load_problem",
    "load_run", "resume", "simplify", "size", "solve", "sweep", "verify",
]  # fmt: skip

# Each name is imported on first use, so that `import raymd` and `raymd --help` are instant.
_MODULES = {
    "api": "solve",
    "building.commands": "design simplify size",
    "core.options": "Options",
    "cvxpy_solver": "RayMD",
    "errors": "ClusterError InputError MissingExtraError RaymdError StorageError",
    "families.callback": "Callback",
    "families.columns": "Columns",
    "families.sums": "Sum",
    "families.linear": "Linear",
    "families.norms": "Norms",
    "families.quadratics": "Quadratics",
    "geometry.base": "Geometry",
    "geometry.entropy": "Simplex Spectahedron",
    "geometry.euclidean": "Ball Box Euclidean",
    "geometry.l1": "GroupBall L1Ball NuclearBall",
    "problems.problem": "Problem",
    "runs.loading": "load_problem",
    "runs.report": "Progress",
    "runs.result": "Result",
    "runs.stored": "load_run",
    "session": "Session",
    "studies.verification": "Verification verify",
    "studies.resuming": "resume",
    "studies.sweep": "sweep",
    "truss.problem": "Truss",
}

logging.getLogger(__name__).addHandler(logging.NullHandler())


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names.split():
            return getattr(importlib.import_module(f"raymd.{module}"), name)
    raise AttributeError(f"module 'raymd' has no attribute '{name}'")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
