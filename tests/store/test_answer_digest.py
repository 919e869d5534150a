"""Stored runs hold this hash, so its recipe is fixed: numbers as bytes, and all else as JSON."""

import hashlib
import json

import pyarrow as pa
import pytest

from raymd.store.run_folder import answer_digest

LISTS = pa.large_list(pa.float64())


@pytest.mark.parametrize(
    ("values", "kind"),
    [
        ([], LISTS),
        ([[], [1.5, -0.0, 1e-300], [], [], [float("inf")]], LISTS),
        ([[2.0], None], LISTS),
        (["a", 'é"', ""], pa.string()),
        (["é", "é", "b", "b", "b"], pa.string()),
        ([None, None, "a", None], pa.string()),
        ([], pa.string()),
    ],
)
def test_a_column_counts_as_its_json_however_it_is_cut(values, kind):
    first = pa.array(values[-1:] + values, kind)[len(values[-1:]) :]
    column = pa.chunked_array([first[:2], first[2:]])
    expected = hashlib.sha256(b"name" + json.dumps(values).encode()).hexdigest()
    assert answer_digest({"multipliers": pa.table({"name": column})}) == expected
