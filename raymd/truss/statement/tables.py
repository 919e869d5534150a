"""The tables of a truss, from files or from Python data, in the model's unit of length."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from raymd.core.arrays import as_floats
from raymd.errors import InputError
from raymd.formats.columns import Columns
from raymd.formats.headers import BARS, NODES, SECTIONS, Heading, Shape
from raymd.formats.tables import columns_of, read_table
from raymd.formats.units import Unit, converted
from raymd.truss.statement.sections import with_weak_axis

TABLES = {("domain", "nodes"): NODES, ("domain", "bars"): BARS, ("sizing", "sections"): SECTIONS}


def names_a_file(section: str, value: Any) -> bool:
    """A word without a dot is a family of sections."""
    is_text = isinstance(value, str) and (section == "domain" or "." in value)
    return is_text or isinstance(value, PathLike)


def table_of(given: Any, section: str, key: str, length_unit: str | None) -> Columns:
    shape, label = TABLES[section, key], f"{section}.{key}"
    if names_a_file(section, given):
        table = read_table(Path(given), shape)
    else:
        table = _from_python(given, label, shape)
    table = _in_one_unit(table, shape, length_unit)
    return with_weak_axis(table) if shape is SECTIONS else table


def table_warnings(table: Columns, label: str, length_unit: str | None) -> list[str]:
    lengths = {unit.length for unit in (table.units or {}).values()} - {None}
    if length_unit or not lengths:
        return list(table.warnings)
    return [
        *table.warnings,
        f"{label} states its unit as {lengths.pop()}, and is taken as it is, because the model's "
        "unit is not known; set sizing.length_unit to have the table converted",
    ]


def _from_python(given: Any, label: str, shape: Shape) -> Columns:
    """From a mapping, an Arrow table, a data frame, a list of mappings, or an array."""
    shape = shape._replace(required=("x", "y"), optional=("id", "z")) if shape is NODES else shape
    values = {
        str(name): np.array(column, dtype=object, ndmin=1)
        for name, column in _by_column(given, label, shape).items()
    }
    if len({column.shape for column in values.values()}) > 1:
        raise InputError(f"{label}: the columns differ in length")
    if set(shape.required) <= set(values):
        table = Columns(label, values, warnings=_lookalikes(list(values), label, shape))
    else:
        rows = [(0, list(values)), *enumerate(zip(*values.values(), strict=True), 1)]
        table = columns_of(rows, shape, label, ".")._replace(lines=None)
    return table.annotated_as(given) if isinstance(given, pa.Table) else table


def _by_column(given: Any, label: str, shape: Shape) -> Mapping[Any, Any]:
    if isinstance(given, Mapping):
        return given
    if hasattr(given, "to_pydict"):
        return given.to_pydict()
    if hasattr(given, "columns"):
        return {name: list(given[name]) for name in given.columns}
    if isinstance(given, list | tuple) and given and all(isinstance(row, dict) for row in given):
        names = dict.fromkeys(name for row in given for name in row)
        return {name: [row.get(name) for row in given] for name in names}
    order, array = (
        ("x", "y", "z") if "x" in shape.powers else shape.required,
        np.array(given, object),
    )
    if array.ndim != 2 or not 2 <= array.shape[1] <= len(order):
        raise InputError(f"{label} needs a file name, or rows of {', '.join(order)}")
    return dict(zip(order, array.T, strict=False))


def _lookalikes(names: list[str], label: str, shape: Shape) -> tuple[str, ...]:
    return tuple(
        f"{label}: the column '{name}' is not used; to use it, name it '{column}'"
        for column in shape.optional
        for name in names
        if column not in names and column.islower() and Heading.of(name).rank_as(column)
    )


def _in_one_unit(table: Columns, shape: Shape, length_unit: str | None) -> Columns:
    """That of the model, if it is known."""
    units = {name: unit for name, unit in (table.units or {}).items() if name in table.values}
    if not units:
        return table
    numeric = [name for name in table.values if name in shape.powers]
    lengths = {unit.length for unit in units.values() if unit.length}
    if len(lengths) > 1 and not length_unit:
        raise InputError(
            f"{table.source}: {' and '.join(units)} have different units; convert them to one, or "
            "set sizing.length_unit to have that done"
        )
    target = (length_unit or min(lengths)) if lengths else None
    unstated = [name for name in numeric if not units.get(name, Unit(None)).length]
    if unstated and lengths - {target}:
        raise InputError(
            f"{table.source}: {unstated[0]} has no unit, while other columns are in "
            f"{min(lengths - {target})}; give each column its unit"
        )
    values = dict(table.values)
    for name, unit in units.items():
        values[name] = as_floats(values[name], f"{table.source}: {name}") * unit.factor
        if target and unit.length:
            values[name] = converted(values[name], unit.length, target, shape.powers[name])
    stated = dict.fromkeys([*numeric, *shape.required], Unit(target)) if target else {}
    return table._replace(
        values=values, units={n: u for n, u in stated.items() if n in shape.powers}
    )
