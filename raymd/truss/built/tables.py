"""Between frameworks and the tables of a result."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from raymd.core.arrays import Ints
from raymd.core.state import Answer
from raymd.problems.kind import Tables
from raymd.truss.design.tables import truss_tables
from raymd.truss.framework.contacts import crossings
from raymd.truss.framework.framework import Framework
from raymd.truss.framework.site import Site
from raymd.truss.ground.bars import Design
from raymd.truss.statement.nodes import AXES
from raymd.truss.statement.structure import Structure

_TOUCH = 1e-9  # of the site's size


class Built(NamedTuple):
    keys: dict[str, Any]  # of the summary
    tables: Tables


def layout_tables(structure: Structure, frame: Framework) -> Built:
    """`structure` has the framework's joints as its nodes."""
    proof = Design(frame.ids, frame.areas, frame.forces)._asdict() if frame.members else {}
    answer, tables = truss_tables(structure, Answer(np.zeros(structure.loads.size), proof=proof))
    del tables["solution"]
    keys = answer.details | {"objective": answer.objective or answer.details.get("volume")}
    if frame.members:
        keys["joints"] = len(np.unique(frame.ends))
        keys["crossings"] = len(crossings(frame, _TOUCH * np.ptp(frame.points, axis=0).max())[0])
    return Built(keys, tables)


def front_tables(rows: list[Built], reference: float) -> Tables:
    """The designs of all rows stand in two tables, told apart by their number of members."""
    front = {
        key: [row.keys[key] for row in rows] for key in ("members", "joints", "crossings", "volume")
    }
    objectives = [row.keys["objective"] for row in rows]
    front |= {"extra": [value / reference - 1 for value in objectives], "objective": objectives}
    tables = {"front": pa.table(front)}
    has_text_ids = any(row.tables["nodes"]["id"].type == pa.string() for row in rows)
    for name in ("nodes", "bars"):
        parts = []
        for row in rows:
            own = {key: row.tables[name][key] for key in row.tables[name].column_names}
            own |= {
                k: own[k].cast("string")
                for k in ("id", "start", "end")
                if k in own and has_text_ids
            }
            parts.append(pa.table({"members": [row.keys["members"]] * len(row.tables[name])} | own))
        tables[f"front_{name}"] = pa.concat_tables(parts).combine_chunks()
    scenes = {
        str(row.keys["members"]): row.tables["nodes"].schema.metadata[b"truss"] for row in rows
    }
    return tables | {"front_nodes": tables["front_nodes"].replace_schema_metadata(scenes)}


def stored_framework(site: Site, tables: Tables) -> tuple[Framework, Ints]:
    """Its joints get their loads and supports from the problem, by where they are.

    Also, by member, its row of the table.
    """
    structure, nodes, bars = site.structure, tables["nodes"], tables["bars"]
    space = structure.space
    coordinates = np.column_stack([nodes[axis] for axis in AXES[: len(space.origin)]])
    points = site.points_at(coordinates)
    number = {name: index for index, name in enumerate(nodes["id"].to_pylist())}
    ends = np.array(
        [[number[name] for name in bars[c].to_pylist()] for c in ("start", "end")], np.int64
    )
    ends = np.sort(ends.T, axis=1)
    blank = np.zeros(len(ends))
    forces = [
        bars[c] if (c := f"force_{case}") in bars.column_names else blank
        for case in structure.cases
    ]
    areas = np.array(bars["area"], float) * structure.stress_unit / structure.force_unit
    frame = Framework(
        points, site.homes_at(points), ends, areas, np.array(forces, float) / structure.force_unit
    )
    rows = np.argsort(frame.ids, kind="stable")
    return frame.select(rows).without_bare_joints(site.is_loaded[frame.homes]), rows


def for_strength(structure: Structure, tension: float, compression: float) -> Structure:
    """Whatever its objective, with areas that follow from the stress limits."""
    law = structure.law._replace(elastic=False, tension=tension, compression=compression)
    return replace(structure, objective="volume", law=law)
