import json
import shutil

import numpy as np
import pyarrow as pa
import pyarrow.feather
import pytest

import raymd
from tests.support import cantilever, cli, random_program


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    raymd.solve(cantilever(), out=folder / "truss")
    raymd.solve(cantilever(), "primal-dual", max_steps=20, out=folder / "short truss")
    raymd.solve(random_program(), out=folder / "program")
    raymd.solve(random_program(), max_steps=5, out=folder / "short program")
    raymd.solve(random_program(domain=raymd.Ball()), "adaptive", eps=0.1, out=folder / "paper")
    return folder


def copy_of(runs, name, tmp_path):
    run = shutil.copytree(runs / name, tmp_path / "run")
    (run / "state.arrow").unlink()
    assert cli("verify", run).exit_code == 0
    return run


@pytest.mark.parametrize(
    ("name", "file", "column", "factor"),
    [
        ("truss", "bars", "area", 0.999),
        ("truss", "bars", "area", 1.001),
        ("truss", "bars", "force_main", 0.999),
        ("truss", "bars", "length", 0.999),
        ("truss", "bars", "end", 2),
        ("truss", "nodes", "x", 1.001),
        ("truss", "solution", "x", 1.5),
        ("truss", "solution", "x", np.nan),
        ("program", "solution", "x", 1.001),
        ("program", "multipliers", "weight", 1.01),
        ("paper", "solution", "x", 0.99),
    ],
)
def test_an_altered_table_fails(runs, tmp_path, name, file, column, factor):
    path = copy_of(runs, name, tmp_path) / f"{file}.arrow"
    table = pyarrow.feather.read_table(path, memory_map=False)
    values = table[column].to_numpy().copy()
    values[np.argmax(np.abs(values))] *= factor
    pyarrow.feather.write_feather(
        table.set_column(table.column_names.index(column), column, pa.array(values)), path
    )
    run = cli("verify", path.parent)
    assert run.exit_code == 1 and "FAILED  tables" in run.stdout
    assert run.stdout.count("FAILED") > 1  # the recomputation sees it too, without the digest


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("truss", {"objective": 28.7}),
        ("truss", {"lower_bound": 28.80001, "gap": 0.0}),
        ("truss", {"status": "infeasible"}),
        ("short truss", {"status": "optimal"}),
        ("short truss", {"status": "optimal", "tol": 0.99}),
        ("short truss", {"gap": 1e-5}),
        ("program", {"objective": 0.0}),
        ("program", {"status": "infeasible"}),
        ("program", {"status": "unbounded"}),
        ("program", {"lower_bound": -5.0}),
        ("short program", {"status": "optimal"}),
        ("paper", {"status": "optimal"}),
    ],
)
def test_an_altered_summary_fails(runs, tmp_path, name, change):
    path = copy_of(runs, name, tmp_path) / "summary.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    assert not raymd.verify(path.parent)
