"""A truss design problem, built from Python data or from a file's keys."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from raymd.problems.problem import Problem
from raymd.problems.saved import SavedForm
from raymd.truss.layout.family import dual_form
from raymd.truss.statement.nodes import AXES, read_bars, read_groups
from raymd.truss.statement.sections import check_sizing
from raymd.truss.statement.shape import shape_table
from raymd.truss.statement.shape_account import shape_figures, shape_warnings
from raymd.truss.statement.spec import validated
from raymd.truss.statement.structure import structure_of
from raymd.truss.statement.tables import TABLES, names_a_file, table_of, table_warnings
from raymd.truss.statement.warnings import input_warnings


class Truss(Problem):
    """Each mapping takes the keys of the truss file's section of that name.

    In `domain`, `nodes` and `bars` are paths, arrays, mappings of columns, Arrow tables or data
    frames; `shape` is a path, a shapely polygon, or a mesh with `vertices` and `faces`.
    """

    kind = "truss"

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
        combinations: Sequence[Mapping[str, Any]] = (),
        sizing: Mapping[str, Any] | None = None,
        damage: Sequence[Mapping[str, Any]] = (),
    ) -> None:
        goal = {
            "objective": objective,
            "volume": volume,
            "weights": weights or {},
            "joint_cost": joint_cost,
        }
        sections: dict[str, Any] = {"truss": goal, "material": material or {}, "domain": domain}
        sections |= {"sizing": sizing or {}, "damage": damage}
        self._build(sections | {"support": supports, "load": loads, "combination": combinations})

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> "Truss":
        """From the content of a truss file."""
        truss = cls.__new__(cls)
        truss._build(document)
        return truss

    def saved_form(self) -> SavedForm:
        """Only keys that differ from their defaults, so keys added later leave the digest alone."""
        given, space = self.spec.domain, self.structure.space
        tables = {}
        if given.shape is not None:
            tables["shape.arrow"] = given.shape
        if nodes := space.table:
            coordinates = dict(zip(AXES, nodes.coordinates.T, strict=False))
            tables["nodes.arrow"] = given.nodes.annotating(
                pa.table({"id": nodes.names} | coordinates)
            )
        if nodes and given.bars is not None:
            ids = read_bars(given.bars, nodes.names)
            start, end = (pa.array(nodes.names).take(p) for p in np.divmod(ids, len(nodes.names)))
            tables["bars.arrow"] = pa.table({"start": start, "end": end})
            if groups := read_groups(given.bars, nodes.names):
                labels = pa.array([groups.get(bar, "") for bar in ids.tolist()])
                tables["bars.arrow"] = tables["bars.arrow"].append_column("group", labels)
        files = {name.split(".")[0]: name for name in tables}
        changes: dict[str, Any] = {"domain": given.model_copy(update=files)}
        if not isinstance(self.spec.sizing.sections, str):
            tables["sections.arrow"] = self.spec.sizing.sections
            changes["sizing"] = self.spec.sizing.model_copy(update={"sections": "sections.arrow"})
        document = self.spec.model_copy(update=changes).model_dump(
            mode="json", exclude_defaults=True
        )
        if not document.get("sizing"):
            document.pop("sizing", None)
        elif "young" in self.spec.material.model_fields_set:  # sizing asks whether it was given
            document.setdefault("material", {})["young"] = self.spec.material.young
        return SavedForm({"kind": self.kind, "document": document}, tables, {})

    def _build(self, document: Any) -> None:
        self.spec = spec = validated(document)
        length_unit, self.warnings = spec.sizing.length_unit, []
        for section, key in TABLES:
            given = getattr(keys := getattr(spec, section), key)
            if given is not None and (names_a_file(section, given) or not isinstance(given, str)):
                setattr(keys, key, table := table_of(given, section, key, length_unit))
                self.warnings += table_warnings(table, f"{section}.{key}", length_unit)
        shape = spec.domain.shape
        self.shape_file = Path(shape).absolute() if names_a_file("domain", shape) else None
        spec.domain.shape = shape = shape_table(shape, spec)
        self.structure = structure_of(spec)
        loading = self.structure.loading
        check_sizing(spec.sizing, list(dict.fromkeys(loading.families + loading.names)))
        self.shape = None if shape is None else shape_figures(shape, self.structure.space)
        if self.shape:
            self.warnings += shape_warnings(shape, self.shape, length_unit)
        self.warnings += input_warnings(spec, self.structure)
        super().__init__(*dual_form(self.structure))

    def shape_keys(self) -> dict[str, Any]:
        """For a summary."""
        return {"shape": self.shape} if self.shape else {}
