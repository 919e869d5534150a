"""A truss design problem, built from Python data or from a file's keys."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from raymd.families.linear import Linear
from raymd.problem import Problem
from raymd.truss.family import BarFamily
from raymd.truss.spec import validated
from raymd.truss.structure import Structure, structure_of


class Truss(Problem):
    """Each mapping takes the keys of the truss file's section of that name.

    In `domain`, `nodes` and `bars` are arrays, mappings of columns, Arrow tables or data frames.
    """

    def __init__(
        self,
        domain: Mapping[str, Any],
        supports: Sequence[Mapping[str, Any]],
        loads: Sequence[Mapping[str, Any]],
        *,
        material: Mapping[str, Any] | None = None,
        objective: str = "volume",
        volume: float | None = None,
        weights: Mapping[str, float] | None = None,
        joint_cost: float = 0.0,
    ) -> None:
        goal = {
            "objective": objective,
            "volume": volume,
            "weights": weights or {},
            "joint_cost": joint_cost,
        }
        sections = {"truss": goal, "material": material or {}, "domain": domain}
        self._build(sections | {"support": supports, "load": loads})

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> "Truss":
        """From the content of a truss file."""
        truss = cls.__new__(cls)
        truss._build(document)
        return truss

    def _build(self, document: Any) -> None:
        self.spec = validated(document)
        self.structure = structure_of(self.spec)
        super().__init__(*dual_form(self.structure))


def dual_form(structure: Structure) -> tuple[Linear, BarFamily]:
    """Maximise the work of the loads, subject to one constraint a bar."""
    bars = BarFamily(structure)
    return Linear(sp.csr_array(-bars.loads[np.newaxis])), bars
