"""A State as one Arrow table: a column for each array, and the rest as JSON in the metadata."""

import json
from dataclasses import fields
from typing import Any

import numpy as np
import pyarrow as pa

from raymd.core.state import Answer, State


def to_table(state: State) -> pa.Table:
    columns: dict[str, pa.Array] = {}

    def stored(value: Any, path: str) -> Any:
        if isinstance(value, State | Answer):
            value = {field.name: getattr(value, field.name) for field in fields(value)}
        if isinstance(value, dict):
            return {name: stored(item, f"{path}/{name}") for name, item in value.items()}
        if isinstance(value, np.ndarray):
            columns[path] = pa.LargeListArray.from_arrays([0, value.size], value.ravel())
            return {"array_shape": value.shape}
        return value.item() if isinstance(value, np.generic) else value

    outline = json.dumps(stored(state, ""))
    return pa.table(columns, metadata={"state": outline})


def from_table(table: pa.Table) -> State:
    def restored(value: Any, path: str) -> Any:
        if not isinstance(value, dict):
            return value
        if "array_shape" in value:
            return table[path][0].values.to_numpy().reshape(value["array_shape"]).copy()
        return {name: restored(item, f"{path}/{name}") for name, item in value.items()}

    content = restored(json.loads(table.schema.metadata[b"state"]), "")
    return State(**content | {"answer": Answer(**content["answer"])})
