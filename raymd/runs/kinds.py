"""The one place that chooses between the kinds of problem."""

from raymd.problems.kind import Kind
from raymd.programs.kind import ProgramKind
from raymd.truss.kind import TrussKind

KINDS: dict[str, type[Kind]] = {kind.name: kind for kind in (TrussKind, ProgramKind)}
