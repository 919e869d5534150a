"""A family as an entry of `problem.json` and the files that it names, and back."""

from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from raymd.core.arrays import as_vector
from raymd.families.base import Family
from raymd.families.columns import Columns
from raymd.families.explicit import MatrixRows
from raymd.families.linear import Linear
from raymd.families.norms import Norms
from raymd.families.quadratics import Quadratics
from raymd.families.stored import KINDS, StoredFamily, matrix_columns, write_blocks
from raymd.families.sums import LabelColumn, Sum, Term
from raymd.store.folder import Folder

_MAKERS: Any = Linear, Linear.equal, Linear.between, Quadratics, Quadratics.from_factors, Norms


def written(family: Family, folder: Folder, stem: str, format: str) -> dict[str, Any]:
    """Columns stay where they lie."""

    def value(given: Any, name: str) -> Any:
        given = given.column if isinstance(given, LabelColumn) else given
        if isinstance(given, Columns):
            return given.as_json()
        if not np.ndim(given):
            return given if given is None else str(given) if np.isinf(given) else float(given)
        folder.write_table(file := f"{stem}-{name}.arrow", pa.table({"values": given.ravel()}))
        return {"file": file, "shape": given.shape}

    if isinstance(family, Sum):
        terms = [
            {
                "rows": written(term.rows, folder, f"{stem}-{number}", format),
                "weights": value(term.weights, f"{number}-weights"),
                "loss": term.loss,
                "groups": value(term.groups, f"{number}-groups"),
            }
            for number, term in enumerate(family.terms)
        ]
        return {"kind": "sum", "size": family.size, "terms": terms}
    if deferred := getattr(family, "deferred", None):
        arguments = {name: value(given, name) for name, given in deferred.arguments.items()}
        return {"kind": "columns", "family": deferred.name, "arguments": arguments}
    return _written_rows(family, folder, f"{stem}.{format}")


def restored(entry: dict[str, Any], folder: Folder, dimension: int) -> Family:
    def value(stored: Any) -> Any:
        if not isinstance(stored, dict):
            return stored if stored is None else float(stored)
        if "source" in stored:
            return Columns.from_json(stored)
        return folder.read_table(stored["file"])["values"].to_numpy().reshape(stored["shape"])

    def term(stored: dict[str, Any]) -> Term:
        """`Sum` checks it. Groups that are stored are numbers already."""
        rows, groups = restored(stored["rows"], folder, dimension), value(stored.get("groups"))
        is_numbered = isinstance(groups, np.ndarray)
        weights, labels = value(stored.get("weights", 1.0)), None if is_numbered else groups
        [own] = Sum(rows, weights, stored.get("loss"), labels).terms
        if is_numbered:
            own = own._replace(groups=as_vector(groups, rows.size, "groups").astype(np.int64))
        numbers = own.groups.numbers.values() if isinstance(own.groups, LabelColumn) else own.groups
        if numbers is not None and not 0 <= min(numbers) <= max(numbers) < entry["size"]:
            raise ValueError("a sample's group is none of the sums")
        return own

    if entry["kind"] == "sum":
        return Sum.of_terms(list(map(term, entry["terms"])), int(entry["size"]))
    if entry["kind"] == "columns":
        maker = {maker.__qualname__: maker for maker in _MAKERS}[entry["family"]]
        return maker(**{name: value(stored) for name, stored in entry["arguments"].items()})
    figures = entry["file"], entry["kind"], entry["blocks"], dimension, entry.get("shared")
    return StoredFamily(folder, *figures)


def _written_rows(family: Family, folder: Folder, file: str) -> dict[str, Any]:
    entry: dict[str, Any] = {"file": file, "blocks": []}

    def noted(rows: Any) -> MatrixRows:
        entry["kind"] = next(name for name, kind in KINDS.items() if kind == rows.kind)
        if rows.stack.shared and "shared" not in entry:
            entry["shared"] = f"{file.rpartition('.')[0]}-shared.arrow"
            folder.write_table(entry["shared"], pa.table(matrix_columns(rows.stack)))
        entry["blocks"].append(len(rows))
        return rows

    blocks = (noted(part.load()) for part in family.parts())
    folder.write(file, partial(write_blocks, blocks=blocks, parquet=file.endswith(".parquet")))
    return entry
