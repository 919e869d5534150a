import json

import pytest

from tests.support import CANTILEVER_TOML, cantilever_document, cli, refusal

SUPPORT = "[[support]]\nbox = [[0, 0], [0, 4]]\n"
LOAD = "[[load]]\nat = [8, 2]\nforce = [0, -1]\n"
GRID = "divisions = [8, 4]\n"


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("divisions", "divisons", "unknown key 'divisons'; did you mean 'divisions'?"),
        ("[[load]]", "[[loads]]", "did you mean 'load'?"),
        (GRID, GRID + "tension = 2\n", "it belongs in [material]"),
        (
            "at = [8, 2]",
            "at = [8, 2.2]",
            "load[1].at = [8, 2.2] meets no node; the nearest is node 42 at [8, 2]",
        ),
        (
            "[[0, 0], [0, 4]]",
            "[[0.2, 0], [0.4, 4]]",
            "support[1].box = [[0.2, 0], [0.4, 4]] meets no node",
        ),
        ("at = [8, 2]", "at = [9, 2]", "outside the domain"),
        ("at = [8, 2]", "at = [8, 2]\nnode = 3", "exactly one of at, box and node"),
        ("at = [8, 2]", "at = [8, 2, 0]", "load[1].at needs 2 numbers"),
        (LOAD, "", "no load"),
        ("[0, -1]", "[0, 0]", "no load"),
        (SUPPORT, "", "no support"),
        (SUPPORT, SUPPORT + 'fix = "z"\n', "support[1].fix is 'z'"),
        ("[0, -1]", "[0, nan]", "load[1].force[2] is NaN"),
        ("[0, -1]", '[0, "1 kN"]', "must be a number"),
        (
            LOAD,
            LOAD + "[material]\ncompression = -1\n",
            "material.compression is -1; it must be positive",
        ),
        (LOAD, LOAD + '[truss]\nobjective = "volum"\n', "did you mean 'volume'?"),
        (LOAD, LOAD + '[truss]\nobjective = "compliance"\n', "truss.volume is missing"),
        (
            LOAD,
            LOAD + '[truss]\nobjective = "compliance"\nvolume = 1\nweights = {mian = 2}\n',
            "'mian' is an unknown case; did you mean 'main'?",
        ),
        (GRID, "divisions = [8, 0]\n", "domain.divisions[2] is 0"),
        (GRID, "divisions = [8, 4.5]\n", "whole number"),
        (GRID, "divisions = [1000000, 1000000]\n", "1,000,002,000,001, and the limit is 1,000,000"),
        (GRID, GRID + "max_length = 0.5\n", "leaves no bar"),
        (
            GRID,
            GRID + "outline = [[0, 0], [8, 4], [8, 0], [0, 4]]\n",
            "domain.outline crosses itself",
        ),
        (GRID, GRID + "holes = [[[7, 1], [9, 1], [9, 3], [7, 3]]]\n", "it lies in a hole"),
        (GRID, GRID + "voids = [[[1, 1], [2, 2]]]\n", "in 2D use holes"),
        ("[8, 4]\ndiv", "[8, 4\ndiv", "line 3"),
    ],
)
def test_truss_files(tmp_path, old, new, words):
    assert old in CANTILEVER_TOML
    path = tmp_path / "bad.toml"
    path.write_text(CANTILEVER_TOML.replace(old, new))
    message = refusal("solve", path, "--out", tmp_path / "run")
    assert words in message and "bad.toml" in message
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("nodes", "bars", "words"),
    [
        ("3,0,0", "1,2", "nodes.csv, line 4: duplicate nodes: '3' and '1'"),
        ("2.0,5,5", "1,2", "nodes.csv, line 4: duplicate node id '2'"),
        ("3,nan,5", "1,2", "nodes.csv, line 4: x is 'nan'"),
        ("3,5,5", "2,2", "bars.csv, line 2: the bar has zero length"),
        ("3,5,5", "1,7", "bars.csv, line 2: end is the unknown node '7'"),
    ],
)
def test_tables(tmp_path, nodes, bars, words):
    (tmp_path / "nodes.csv").write_text(f"id,x,y\n1,0,0\n2,1,0\n{nodes}\n")
    (tmp_path / "bars.csv").write_text(f"start,end\n{bars}\n")
    document = cantilever_document() | {"domain": {"nodes": "nodes.csv", "bars": "bars.csv"}}
    (tmp_path / "truss.json").write_text(json.dumps(document))
    assert words in refusal("solve", tmp_path / "truss.json")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--tol", "-1"], "tol is -1.0"),
        (["--tol", "nan"], "tol is nan"),
        (["--workers", "-1"], "workers is -1"),
        (["--workers", "4000"], "cannot place 4000 workers"),
        (["--method", "adaptve"], "did you mean 'adaptive'?"),
        (["--method", "restart"], "strongly convex"),
    ],
)
def test_flags(tmp_path, flags, words):
    assert words in refusal("solve", "example:tower", "--out", tmp_path / "run", *flags)
    assert not list(tmp_path.iterdir())


def test_a_run_is_never_overwritten(tmp_path):
    assert cli("solve", "example:tower", "--out", tmp_path).exit_code == 0
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    assert "already holds a run" in refusal("solve", "example:bridge", "--out", tmp_path)
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
