"""The table of a study: a row for each variant."""

import json
from typing import Any

import pyarrow as pa

from raymd.studies.study import Study
from raymd.studies.variant import Outcome

WAITING = "waiting"

_FIRST = "status", "objective", "lower_bound", "upper_bound", "gap", "volume", "members", "message"


def study_tables(study: Study, outcomes: dict[int, Outcome]) -> dict[str, pa.Table]:
    variants = study.variants
    rows = [outcomes.get(k, Outcome(k, {"status": WAITING})) for k in range(len(variants))]
    columns = {key: _column([own[key] for own in variants]) for key in study.vary}
    for key in dict.fromkeys([*_FIRST, *(key for row in rows for key in row.summary)]):
        columns.setdefault(key, _column([row.summary.get(key) for row in rows]))
    columns["folder"] = pa.array([folder_of(row.number) for row in rows])
    pictures = pa.array([row.picture for row in rows], pa.string())
    return {"study": pa.table(columns), "pictures": pa.table({"svg": pictures})}


def folder_of(number: int) -> str:
    return f"variant-{number + 1:04}"


def _column(values: list[Any]) -> pa.Array:
    """As JSON text where the values have no one type."""
    if not any(isinstance(value, dict) for value in values):
        try:
            return pa.array(values)
        except (pa.ArrowException, OverflowError):
            pass
    return pa.array([None if value is None else json.dumps(value) for value in values], pa.string())
