"""A truss design problem, built from Python data or from a file's keys."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from raymd.formats.tables import BARS, NODES, SECTIONS, read_table
from raymd.problems.problem import Problem
from raymd.problems.saved import SavedForm
from raymd.truss.layout.family import dual_form
from raymd.truss.statement.nodes import AXES, as_columns, read_bars, read_groups
from raymd.truss.statement.sections import check_sizing
from raymd.truss.statement.shape import shape_table
from raymd.truss.statement.spec import validated
from raymd.truss.statement.structure import structure_of
from raymd.truss.statement.warnings import input_warnings

TABLES = {("domain", "nodes"): NODES, ("domain", "bars"): BARS, ("sizing", "sections"): SECTIONS}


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
    ) -> None:
        goal = {
            "objective": objective,
            "volume": volume,
            "weights": weights or {},
            "joint_cost": joint_cost,
        }
        sections = {"truss": goal, "material": material or {}, "domain": domain}
        sections["sizing"] = sizing or {}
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
            tables["nodes.arrow"] = pa.table({"id": nodes.names} | coordinates)
        if nodes and given.bars is not None:
            listed = as_columns(given.bars, "domain.bars", ("start", "end"))
            ids = read_bars(listed, nodes.names)
            start, end = (pa.array(nodes.names).take(p) for p in np.divmod(ids, len(nodes.names)))
            tables["bars.arrow"] = pa.table({"start": start, "end": end})
            if groups := read_groups(listed, nodes.names):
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
        self.spec = validated(_with_tables_read(document))
        if self.spec.domain.shape is not None:
            self.spec.domain.shape = shape_table(self.spec.domain.shape)
        self.structure = structure_of(self.spec)
        check_sizing(self.spec.sizing, self.structure.loading.names)
        self.warnings = input_warnings(self.spec, self.structure)
        super().__init__(*dual_form(self.structure))


def names_a_file(section: str, value: Any) -> bool:
    """A word without a dot is a family of sections."""
    is_text = isinstance(value, str) and (section == "domain" or "." in value)
    return is_text or isinstance(value, PathLike)


def _with_tables_read(document: Any) -> Any:
    for (section, key), shape in TABLES.items() if isinstance(document, Mapping) else ():
        own = document.get(section)
        if isinstance(own, Mapping) and names_a_file(section, own.get(key)):
            document = {**document, section: {**own, key: read_table(Path(own[key]), shape)}}
    return document
