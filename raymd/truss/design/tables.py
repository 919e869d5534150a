"""The tables of a truss answer, in the user's units."""

import json
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from raymd.core.arrays import Floats
from raymd.core.state import Answer
from raymd.truss.ground.candidates import Grid
from raymd.truss.ground.law import Bars, Design
from raymd.truss.ground.nodes import AXES
from raymd.truss.ground.structure import Structure
from raymd.truss.layout.certificate import design_of
from raymd.truss.statics.elastic import Frame
from raymd.truss.statics.equilibrium import tolerances

_FACTORISE_UP_TO = {2: 15_000, 3: 2_500}  # nodes of a design, by its number of axes
_VISIBLE = 1e-4  # of the largest area: thinner bars of an unpolished design brace nothing


def truss_tables(structure: Structure, answer: Answer) -> tuple[Answer, dict[str, pa.Table]]:
    """Also the answer with the design's own figures; elastic analysis can lower its compliance."""
    space = structure.space
    axes = AXES[: structure.free.shape[1]]
    ids = _id_array(space.names)
    nodes: dict[str, Any] = {"id": ids} | dict(zip(axes, space.coordinates.T, strict=True))
    nodes |= {f"fixed_{axis}": free == 0 for axis, free in zip(axes, structure.free.T, strict=True)}
    vectors = {"load": structure.applied}
    tables = {"solution": pa.table({"x": answer.x * displacement_unit(structure)})}

    if (design := design_of(answer)) is not None:
        details: dict[str, Any] = {}
        if structure.law.elastic and len(design.ids):
            design, vectors["displacement"], details = _analysed(structure, design, answer.x)
            upper = structure.in_user_units(structure.design_value(design))
            answer = replace(answer, objective=upper, upper_bound=upper)
        bars = structure.bars(design.ids)
        length, areas = bars.length * space.unit, design.areas * _area_unit(structure, design)
        forces = design.forces * structure.force_unit
        columns = {
            "start": ids.take(bars.start),
            "end": ids.take(bars.end),
            "length": length,
            "area": areas,
        }
        columns |= {f"force_{case}": row for case, row in zip(structure.cases, forces, strict=True)}
        tables["bars"] = pa.table(columns)
        vectors["reaction"] = _reactions(structure, design)
        details |= {
            "volume": float(length @ areas),
            "members": len(areas),
            "mechanism": _is_mechanism(structure, design, answer.polished),
        }
        answer = replace(answer, details=answer.details | details)

    for name, values in vectors.items():
        for case, by_node in zip(structure.cases, values, strict=True):
            nodes |= {f"{name}_{axis}_{case}": v for axis, v in zip(axes, by_node.T, strict=True)}
    tables["nodes"] = pa.table(nodes, metadata={"truss": json.dumps(_scene(structure))})
    return answer, tables


def displacement_unit(structure: Structure) -> float:
    """Takes the solver's x to displacements whose work f'u is the bound in the user's units."""
    return structure.space.unit / (1.0 if structure.law.elastic else structure.stress_unit)


def _area_unit(structure: Structure, design: Design) -> float:
    if not structure.law.elastic:
        return structure.force_unit / structure.stress_unit
    spent = float(structure.bars(design.ids).length @ design.areas) * structure.space.unit
    return structure.volume / spent if spent else 1.0


def _id_array(names: list[str]) -> pa.Array:
    if all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", name) for name in names):
        return pa.array(map(int, names), pa.int64())
    return pa.array(names, pa.string())


def _analysed(
    structure: Structure, design: Design, x: Floats
) -> tuple[Design, Floats, dict[str, Any]]:
    """The design with its elastic forces, its displacements, and each case's compliance."""
    bars = structure.bars(design.ids)
    frame = Frame(bars, design.areas / bars.length, structure.free, None)
    response = None
    if _is_small(structure, design):
        loads = structure.loads.reshape(len(structure.cases), -1)
        response = frame.respond(loads, tolerances(structure, design.forces))
    if response:
        moved, forces = response
        design = design._replace(forces=forces)
    energies = (design.forces**2 / frame.stiffness).sum(axis=1)
    if not response:  # the bound's displacements, scaled to do the same work
        moved = x.reshape(structure.loads.shape)
        works = structure.works(moved)
        moved = moved * (energies / np.where(works > 0, works, np.inf))[:, None, None]
    unit = (
        structure.force_unit
        * structure.space.unit
        / (structure.young * _area_unit(structure, design))
    )
    details = {
        "compliances": dict(
            zip(structure.cases, (energies * unit * structure.force_unit).tolist(), strict=True)
        ),
        "displacements": "elastic" if response else "estimated",
    }
    return design, moved * unit, details


def _reactions(structure: Structure, design: Design) -> Floats:
    bars, nodes = structure.bars(design.ids), len(structure.points)
    carried = bars.carried(design.forces, nodes).reshape(len(design.forces), -1)
    carried = carried - bars.weight_matrix(nodes, structure.law.unit_weight) @ design.areas
    held = carried.reshape(structure.applied.shape) * structure.force_unit - structure.applied
    return held * (1 - structure.free) + 0.0


def _is_mechanism(structure: Structure, design: Design, polished: bool) -> bool | None:
    """Whether some load on the design's own joints finds no equilibrium; None if too large."""
    if not polished:
        design = design.select(design.areas > _VISIBLE * design.areas.max(initial=0.0))
    bars = structure.bars(design.ids)
    movable = np.zeros(structure.free.shape)
    movable[bars.start] = movable[bars.end] = 1.0
    movable *= structure.free
    if not 0 < movable.sum() <= len(bars.ids):
        return bool(movable.any())
    if _has_a_flat_joint(bars, movable):
        return True
    if not _is_small(structure, design):
        return None
    load = (np.random.default_rng(0).uniform(0.5, 1.5, movable.shape) * movable).ravel()
    return (
        Frame(bars, 1 / bars.length, structure.free, None).respond(load[None], np.array([1e-6]))
        is None
    )


def _has_a_flat_joint(bars: Bars, movable: Floats) -> bool:
    """One whose bars lie in a line, or in 3D a plane, so that it can move alone."""
    (nodes, axes), ends = movable.shape, np.concatenate([bars.start, bars.end])
    directions = np.tile(bars.direction, (2, 1)) * movable[ends]
    stiffness = np.eye(axes) * (1 - movable)[:, None]
    for i, j in np.ndindex(axes, axes):
        stiffness[:, i, j] += np.bincount(ends, directions[:, i] * directions[:, j], nodes)
    return bool((np.linalg.eigvalsh(stiffness)[:, 0] < 1e-14).any())


def _is_small(structure: Structure, design: Design) -> bool:
    joints = np.unique(np.divmod(design.ids, len(structure.points)))
    return len(joints) <= _FACTORISE_UP_TO[structure.free.shape[1]]


def _scene(structure: Structure) -> dict[str, Any]:
    """What a drawing needs beside the tables."""
    ground, unit = structure.space.ground, structure.space.unit
    scene: dict[str, Any] = {
        "objective": structure.objective,
        "cases": structure.cases,
        "rings": [],
        "boxes": [],
    }
    if isinstance(ground, Grid):
        region = ground.region
        scene["rings"] = [(ring * unit).tolist() for ring in region.rings]
        whole = np.array([0 * region.extent, region.extent])
        boxes = [whole, *(void.clip(*whole) for void in region.voids)]
        scene["boxes"] = [] if region.rings else [(box * unit).tolist() for box in boxes]
    return scene
