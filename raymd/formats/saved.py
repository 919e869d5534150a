"""Saved problems: `problem.json` and the tables that it names. Nothing is pickled."""

import hashlib
import json
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from raymd.errors import InputError, suggestion
from raymd.families.base import Family
from raymd.families.explicit import MatrixRows
from raymd.families.stored import KINDS, StoredFamily, write_blocks
from raymd.geometry.entropy import Simplex, Spectahedron
from raymd.geometry.euclidean import Ball, Box, Euclidean
from raymd.geometry.l1 import GroupBall, L1Ball, NuclearBall
from raymd.problem import Problem
from raymd.store.folder import FORMAT_VERSION, Folder, Location
from raymd.truss.nodes import AXES, as_columns, read_bars
from raymd.truss.problem import Truss

MANIFEST = "problem.json"

_DOMAINS: dict[str, Any] = {
    kind.__name__: kind
    for kind in (Euclidean, Box, Ball, Simplex, Spectahedron, L1Ball, GroupBall, NuclearBall)
}
_FORMATS = ("arrow", "parquet")


def save_problem(problem: Problem, location: Location, format: str) -> None:
    if format not in _FORMATS:
        raise InputError(f"unknown format '{format}'; {suggestion(format, _FORMATS)}")
    if reason := obstacle(problem):
        raise InputError(f"this problem cannot be saved: {reason}")
    folder = Folder(location)
    if folder.has(MANIFEST):
        raise InputError(f"{folder.label} already holds a problem; choose another folder")
    write_problem(problem, folder, format)


def obstacle(problem: Problem) -> str | None:
    if any(family.is_callback for family in problem.families):
        return "a Callback is Python code, and stored files hold only data"
    if type(problem.domain) not in _DOMAINS.values():
        return f"the domain {type(problem.domain).__name__} is Python code, which is never stored"
    return None


def write_problem(problem: Problem, folder: Folder, format: str) -> None:
    folder.create()
    if isinstance(problem, Truss):
        description, tables = _truss_description(problem)
        for name, table in tables.items():
            folder.write_table(name, table)
    else:
        description = _program_description(problem)
        for side, families in (
            ("objective", problem.objective),
            ("constraints", problem.constraints),
        ):
            description[side] = [
                _write_family(family, folder, f"{side}-{index}.{format}")
                for index, family in enumerate(families)
                if family.size
            ]
    folder.write_json(MANIFEST, {"format_version": FORMAT_VERSION} | description)


def read_problem(folder: Folder) -> Problem:
    manifest = folder.read_json(MANIFEST)
    with folder.reading(MANIFEST):
        if manifest["kind"] == "truss":
            return _read_truss(manifest["document"], folder)
        dimension, domain = (
            int(manifest["dimension"]),
            dict(manifest.get("domain", {"type": "Euclidean"})),
        )
        sides = [
            [
                StoredFamily(folder, f["file"], f["kind"], f["blocks"], dimension)
                for f in manifest[side]
            ]
            for side in ("objective", "constraints")
        ]
        problem = Problem(
            sides[0],
            sides[1],
            _DOMAINS[domain.pop("type")](
                **{name: _numbers(value) for name, value in domain.items()}
            ),
            dimension=dimension,
            names=manifest.get("names"),
            report_negated=manifest.get("report_negated", False),
        )
    problem.origin = folder.location
    return problem


def description_digest(problem: Problem) -> str:
    """A hash of all but the rows of matrix families, which the shards hash."""
    digest = hashlib.sha256()
    if isinstance(problem, Truss):
        description, tables = _truss_description(problem)
        for name in sorted(tables):
            digest.update(json.dumps(tables[name].to_pydict(), sort_keys=True).encode())
    else:
        description = _program_description(problem)
    digest.update(json.dumps(description, sort_keys=True).encode())
    return digest.hexdigest()


def _program_description(problem: Problem) -> dict[str, Any]:
    arguments = problem.domain.arguments() if type(problem.domain) in _DOMAINS.values() else {}  # type: ignore[attr-defined]
    domain = {name: _json_numbers(value) for name, value in arguments.items()}
    return {
        "kind": "program",
        "dimension": problem.dimension,
        "domain": {"type": type(problem.domain).__name__} | domain,
        "report_negated": problem.report_negated,
        "names": problem.names,
    }


def _write_family(family: Family, folder: Folder, file: str) -> dict[str, Any]:
    entry: dict[str, Any] = {"file": file, "blocks": []}

    def noted(rows: Any) -> MatrixRows:
        entry["kind"] = next(name for name, kind in KINDS.items() if kind == rows.kind)
        entry["blocks"].append(len(rows))
        return rows

    blocks = (noted(part.load()) for part in family.parts())
    folder.write(file, partial(write_blocks, blocks=blocks, parquet=file.endswith(".parquet")))
    return entry


def _truss_description(truss: Truss) -> tuple[dict[str, Any], dict[str, pa.Table]]:
    """Only keys that differ from their defaults, so keys added later leave the digest alone."""
    given, layout = truss.spec.domain, truss.structure.layout
    tables = {}
    if given.nodes is not None:
        coordinates = dict(zip(AXES, layout.coordinates.T, strict=False))
        tables["nodes.arrow"] = pa.table({"id": layout.names} | coordinates)
    if given.bars is not None:
        ids = read_bars(as_columns(given.bars, "domain.bars", ("start", "end")), layout.names)
        start, end = (
            pa.array(layout.names).take(part) for part in np.divmod(ids, len(layout.names))
        )
        tables["bars.arrow"] = pa.table({"start": start, "end": end})
    files = {name.split(".")[0]: name for name in tables}
    spec = truss.spec.model_copy(update={"domain": given.model_copy(update=files)})
    return {
        "kind": "truss",
        "document": spec.model_dump(mode="json", exclude_defaults=True),
    }, tables


def _read_truss(document: dict[str, Any], folder: Folder) -> Truss:
    domain = document["domain"]
    tables = {key: folder.read_table(domain[key]) for key in ("nodes", "bars") if key in domain}
    try:
        return Truss.from_dict(document | {"domain": domain | tables})
    except InputError as error:
        raise InputError(f"{folder.label}/{MANIFEST}: {error}") from None


def _json_numbers(value: Any) -> Any:
    """JSON has no infinity, so it is spelt out."""
    value = value.tolist() if isinstance(value, np.ndarray) else value
    if isinstance(value, list):
        return [_json_numbers(item) for item in value]
    return str(value) if isinstance(value, float) and np.isinf(value) else value


def _numbers(value: Any) -> Any:
    if isinstance(value, list):
        return [_numbers(item) for item in value]
    return float(value) if isinstance(value, str) else value
