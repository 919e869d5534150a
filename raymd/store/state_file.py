"""A typed state as one Arrow table: a column for each array, the rest as JSON in the metadata.

A state is made of dataclasses, named tuples, enums, lists, dicts, arrays and plain values.
"""

import json
from dataclasses import fields, is_dataclass
from enum import Enum
from functools import cache
from types import NoneType, UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

import numpy as np
import pyarrow as pa

from raymd.errors import InputError

Value = TypeVar("Value")

_field_types = cache(get_type_hints)


def to_table(state: object) -> pa.Table:
    columns: dict[str, pa.Array] = {}

    def stored(value: Any, path: str) -> Any:
        if is_dataclass(value):
            value = {field.name: getattr(value, field.name) for field in fields(value)}
        elif hasattr(value, "_asdict"):
            value = value._asdict()
        if isinstance(value, dict):
            return {name: stored(item, f"{path}/{name}") for name, item in value.items()}
        if isinstance(value, list):
            return [stored(item, f"{path}/{index}") for index, item in enumerate(value)]
        if isinstance(value, np.ndarray):
            columns[path] = pa.LargeListArray.from_arrays([0, value.size], value.ravel())
            return {"array_shape": value.shape}
        return value.item() if isinstance(value, np.generic) else value

    outline = json.dumps(stored(state, ""))
    return pa.table(columns, metadata={"state": outline})


def from_table(table: pa.Table, kind: type[Value]) -> Value:
    def restored(value: Any, path: str) -> Any:
        if isinstance(value, list):
            return [restored(item, f"{path}/{index}") for index, item in enumerate(value)]
        if not isinstance(value, dict):
            return value
        if "array_shape" in value:
            values = table[path][0].values.to_numpy(zero_copy_only=False)
            return values.reshape(value["array_shape"]).copy()
        return {name: restored(item, f"{path}/{name}") for name, item in value.items()}

    return typed(restored(json.loads(table.schema.metadata[b"state"]), ""), kind)


def typed(value: Any, kind: Any) -> Any:
    """Plain data as that type. A field that an earlier release did not store takes its default."""
    if value is None:
        return None
    if get_origin(kind) is UnionType:
        kind = next(option for option in get_args(kind) if option is not NoneType)
    if get_origin(kind) is list:
        return [typed(item, *get_args(kind)) for item in value]
    if get_origin(kind) is dict:
        return {name: typed(item, get_args(kind)[1]) for name, item in value.items()}
    if isinstance(kind, type) and issubclass(kind, Enum):
        return kind(value)
    if isinstance(value, dict) and (is_dataclass(kind) or hasattr(kind, "_fields")):
        types = _field_types(kind)
        if unknown := value.keys() - types.keys():
            raise InputError(
                f"the run's state.arrow has the field '{min(unknown)}', which this version does "
                "not know; resume with the version that stored it, or solve into a new folder"
            )
        return kind(**{name: typed(item, types[name]) for name, item in value.items()})
    return value
