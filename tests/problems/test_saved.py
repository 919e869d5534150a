import json

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest
import scipy.sparse as sp

import raymd
from tests.geometry.test_geometry import SETS
from tests.support import random_program, refusal


def every_family(domain=None):
    rng = np.random.default_rng(0)
    F = rng.normal(size=(70, 2, 9))
    ragged = [sp.csr_array(f[: 1 + i % 2]) for i, f in enumerate(F)]
    pieces = [
        raymd.Quadratics(F.transpose(0, 2, 1) @ F, F[:, 0]),
        raymd.Quadratics.from_factors(ragged, F[:, 1]),
    ]
    rows = [
        raymd.Linear(F[:, 0], 9),
        raymd.Linear.between(sp.csr_array(F[:, 1]), -9, np.inf),
        raymd.Norms(F, F[:, :, 0], b=20),
        raymd.Quadratics([f.T @ f for f in ragged], alpha=-50),
        raymd.Linear(np.zeros((0, 9))),
    ]
    return raymd.Problem(pieces, rows, domain, names=list("abcdefghi"))


@pytest.mark.parametrize("format", ["arrow", "parquet"])
def test_a_saved_problem_gives_the_same_iterates(tmp_path, format):
    problem = every_family(raymd.Box(-np.inf, 2))
    problem.save(tmp_path, format=format)
    assert {path.suffix for path in tmp_path.iterdir()} == {".json", f".{format}"}
    before, after = raymd.solve(problem), raymd.solve(raymd.load_problem(tmp_path))
    assert before.success and np.array_equal(before.x, after.x) and after.names == list("abcdefghi")


@pytest.mark.parametrize("name", SETS)
def test_every_domain_is_saved(tmp_path, name):
    domain, point = SETS[name][0], np.arange(9.0) - 3
    raymd.Problem(raymd.Linear(point), domain=domain).save(tmp_path)
    assert np.array_equal(raymd.load_problem(tmp_path).domain.project(point), domain.project(point))


def test_blocks_are_mapped_not_copied(tmp_path):
    random_program().save(tmp_path)
    parts = raymd.load_problem(tmp_path).constraints[0].parts()
    before = pa.total_allocated_bytes()
    block = parts[1].load()
    assert pa.total_allocated_bytes() == before and not block.linear.flags.owndata
    assert len(parts) == 4 and len(block) == 225


def test_parquet_written_by_other_tools(tmp_path):
    """Minimise x + y with x >= 1, y >= 2."""
    pyarrow.parquet.write_table(
        pa.table({"linear": [[1, 1]], "constant": [0]}), tmp_path / "f.parquet"
    )
    pyarrow.parquet.write_table(
        pa.table({"linear": [[-1, 0], [0, -1]], "constant": [1, 2]}), tmp_path / "g.parquet", 1
    )
    sides = {
        "objective": [{"file": "f.parquet", "kind": "linear", "blocks": [1]}],
        "constraints": [{"file": "g.parquet", "kind": "linear", "blocks": [1, 1]}],
    }
    (tmp_path / "problem.json").write_text(
        json.dumps({"format_version": 1, "kind": "program", "dimension": 2} | sides)
    )
    assert raymd.solve(raymd.load_problem(tmp_path)).x == pytest.approx([1, 2])


@pytest.mark.parametrize("format", ["arrow", "parquet"])
def test_a_truncated_file(tmp_path, format):
    random_program().save(tmp_path, format=format)
    path = tmp_path / f"constraints-0.{format}"
    path.write_bytes(path.read_bytes()[:-200])
    assert f"{path.name} cannot be read; it is truncated" in refusal("solve", tmp_path)


def test_code_is_never_saved_and_problems_are_not_overwritten(tmp_path):
    with pytest.raises(raymd.InputError, match="Callback"):
        raymd.Problem(raymd.Callback(abs, dimension=1)).save(tmp_path)
    random_program().save(tmp_path)
    with pytest.raises(raymd.InputError, match="already holds a problem"):
        random_program(1).save(tmp_path)


@pytest.mark.parametrize(
    ("columns", "blocks", "words"),
    [
        ({"c0": [1.0], "constant": [0.0]}, [1], "columns c0, constant, but no column 'linear'"),
        ({"linear": [1.0], "constant": [0.0]}, [1], "'linear' holds double, and needs a list"),
        ({"linear": [[1.0, 2.0]], "constant": [0.0]}, [1], "does not have 1 entries"),
        ({"linear": [[1.0]], "constant": [0.0]}, [1, 1], "1 blocks where problem.json lists 2"),
        ({"linear": [[1.0]], "constant": [0.0]}, [3], "has 1 rows, not 3"),
    ],
)
def test_a_sound_file_with_other_content_is_not_called_damaged(tmp_path, columns, blocks, words):
    pyarrow.parquet.write_table(pa.table(columns), tmp_path / "f.parquet")
    sides = {"objective": [{"file": "f.parquet", "kind": "linear", "blocks": blocks}]}
    manifest = {"format_version": 2, "kind": "program", "dimension": 1, "constraints": []}
    (tmp_path / "problem.json").write_text(json.dumps(manifest | sides))
    message = refusal("solve", tmp_path)
    assert words in message and "damaged" not in message.replace(str(tmp_path), "")
