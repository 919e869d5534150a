import csv
import gzip
import json
import random

import highspy
import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import raymd
from tests.formats.test_tables import damaged
from tests.support import CASES, cli, refusal

# Maximise 2x + y - z + 10: x = 4 by its bound, y = 1 by the range, z = -7 by the last row.
MPS = """\
NAME demo
OBJSENSE
    MAX
ROWS
 N  profit
 N  spare
 E  range
 G  floor
COLUMNS
    x  profit  2  range  1
    x  spare  99
    y  profit  1  range  1
    z  profit  -1  floor  1
RHS
    rhs  profit  -10  range  3
    rhs  floor  -7
RANGES
    rng  range  2
BOUNDS
 UP bnd x 4
 FR bnd y
 UP bnd y 1e20
 UP bnd z -1
ENDATA
"""
LP = "Maximize\n obj: 2 x + y - z + 10\nSubject To\n"
LP += "\n c: x + y <= 5\n z >= -7\nBounds\n x <= 4\n z free\nEnd\n"


def published():
    if not CASES.is_dir():
        return [("absent", "0")]
    with open(CASES / "programs" / "optima.csv") as file:
        return [(row["file"], row["optimum"]) for row in csv.DictReader(file)]


@pytest.mark.parametrize(("name", "optimum"), published())
def test_published_programs(cases, tmp_path, name, optimum):
    path = cases / "programs" / name
    if optimum == "refused":
        assert "not convex" in refusal("solve", path)
        return
    run = cli("solve", path, "--json", "--out", tmp_path)
    summary = json.loads(run.stdout)
    if optimum in ("infeasible", "unbounded"):
        assert (summary["status"], run.exit_code) == (optimum, 3)
    else:
        assert (summary["status"], run.exit_code) == ("optimal", 0)
        assert summary["objective"] == pytest.approx(float(optimum), rel=1e-5)
    verification = raymd.verify(tmp_path)
    assert verification, str(verification)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.mps", MPS.encode()),
        ("A.QPS.GZ", gzip.compress(MPS.replace("\n", "\r\n").encode("utf-8-sig"), mtime=0)),
        (
            "a.mps",
            MPS.replace("OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE")
            .replace("rhs", "")
            .encode("utf-16"),
        ),
        ("a.Lp", LP.encode()),
        (
            "a.lp.gz",
            gzip.compress(LP.replace("Maximize", "\\ a comment\nmaximise").encode(), mtime=0),
        ),
    ],
)
def test_the_usual_meanings(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    result = raymd.solve(raymd.load_problem(tmp_path / name), out=tmp_path / "run")
    assert result.fun == pytest.approx(26)
    assert dict(zip(result.names, result.x, strict=True)) == pytest.approx(
        {"x": 4, "y": 1, "z": -7}
    )
    assert raymd.verify(tmp_path / "run")


def test_fixed_format_names_with_spaces(tmp_path):
    lines = ["NAME", "ROWS", " N  COST", " G  ROW ONE", "COLUMNS"]
    lines += [
        "    MY VAR    COST      2              ROW ONE   1",
        "RHS",
        "    B         ROW ONE   3",
        "ENDATA",
    ]
    (tmp_path / "a.mps").write_text("\n".join(lines))
    result = raymd.solve(raymd.load_problem(tmp_path / "a.mps"))
    assert (result.names, result.fun) == (["MY VAR"], pytest.approx(6))


@pytest.mark.parametrize(
    ("section", "optimum"),
    [
        ("QUADOBJ\n x x 2\n x y 1\n y y 2", -3),
        ("QMATRIX\n x x 2\n x y 1\n y x 1\n y y 2", -3),
        ("QCMATRIX disc\n x x -1\n y y -1", -6),
        ("QSECTION disc\n x x -2\n y y -2", -6),
    ],
)
def test_quadratic_sections(tmp_path, section, optimum):
    """Each is least at x = y = 1."""
    head = "NAME\nROWS\n N c\n G disc\nCOLUMNS\n x c -3\n y c -3\nRHS\n r disc -2\n"
    (tmp_path / "a.mps").write_text(f"{head}{section}\nENDATA\n")
    result = raymd.solve(raymd.load_problem(tmp_path / "a.mps"))
    assert (result.fun, *result.x) == pytest.approx((optimum, 1, 1), abs=1e-5)


def test_a_maximum_that_pulp_marks_in_a_comment(tmp_path):
    (tmp_path / "a.mps").write_text("*SENSE:Maximize\n" + MPS.replace("OBJSENSE\n    MAX\n", ""))
    assert raymd.solve(raymd.load_problem(tmp_path / "a.mps")).fun == pytest.approx(26)


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        ("t st [ x^2 + y^2 - t^2 ] <= 0 3 x + 4 y >= 10", 2),
        ("t st [ t ^ 2 - x * x - y^2 ] >= 5 x = 2", 3),
        ("-t st [ x^2 - 4 t^2 ] <= 0 x = 6 t <= 0 bounds t free", 3),
        ("u + 2 v st [ x^2 - 2 u * v ] <= 0 x = 3", 6),
        ("t st [ 2 x^2 + 2 x * y + 2 y^2 - t^2 ] <= 0 x = 1 y = 1", 6**0.5),
        ("2 x[0] + 3 x[1,a-b] st need[0]: x[0] + x[1,a-b] >= 4\n [ x[0] ^2 ] <= 9", 9),
        ("-3 x - 3 y + [ 2 x^2 + 2 x * y + 2 y^2 ] / 2", -3),
        ("x - y s.t.\n r: -2 <= x - y + 1 <= 5\n 1 >= x\n bounds -inf <= x <= 1e30", -3),
        ("2x + 1e1y + x subject to end: 2 x + 3 >= 7 bounds\n 1 <= y", 16),
    ],
)
def test_lp_files_with_cones_squares_ranges_and_indices(tmp_path, text, optimum):
    (tmp_path / "a.lp").write_text(f"\\* by hand *\\\nminimize {text}\nGenerals\nend")
    assert raymd.solve(raymd.load_problem(tmp_path / "a.lp")).fun == pytest.approx(optimum)


@pytest.mark.parametrize("name", ["agg.mps.gz", "capri.mps.gz", "seba.mps.gz"])
def test_lp_files_that_highs_writes(cases, tmp_path, name):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    (tmp_path / "a.mps").write_bytes(gzip.decompress((cases / "netlib" / name).read_bytes()))
    highs.readModel(str(tmp_path / "a.mps"))
    model = highs.getLp()
    model.col_names_ = model.row_names_ = []  # Netlib's own begin with digits
    highs.passModel(model)
    highs.writeModel(str(tmp_path / "a.lp"))
    highs.run()
    result = raymd.solve(raymd.load_problem(tmp_path / "a.lp"))
    assert result.fun == pytest.approx(highs.getObjectiveValue(), rel=1e-7)


def test_tiny_coefficients_are_kept(tmp_path):
    (tmp_path / "a.mps").write_text(MPS.replace("floor  1", "floor  1e-15").replace("-7", "-7e-15"))
    assert raymd.solve(raymd.load_problem(tmp_path / "a.mps")).fun == pytest.approx(26)


def test_crossed_bounds_are_infeasible(tmp_path):
    (tmp_path / "a.mps").write_text(MPS.replace(" UP bnd x 4", " UP bnd x 4\n LO bnd x 5"))
    assert raymd.solve(raymd.load_problem(tmp_path / "a.mps")).status == "infeasible"


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        (
            "a.mps",
            MPS.replace("    y  profit", "    m 'MARKER' 'INTORG'\n    y  profit"),
            "variable 'y' is integer",
        ),
        ("a.mps", MPS.replace("UP bnd x 4", "BV bnd x"), "variable 'x' is integer"),
        ("a.lp", LP.replace("End", "General\n y\nEnd"), "variable 'y' is integer"),
        (
            "a.mps",
            MPS.replace("ENDATA", "QUADOBJ\n y y 1\nENDATA"),
            "the objective is not convex: its quadratic terms in y",
        ),
        (
            "a.mps",
            MPS.replace("ENDATA", "QCMATRIX floor\n x x 1\nENDATA"),
            "row 'floor' is not convex",
        ),
        (
            "a.mps",
            MPS.replace("ENDATA", "QCMATRIX range\n x x 1\nENDATA"),
            "row 'range' is a quadratic equality",
        ),
        ("a.mps", MPS.replace("floor  1", "flor  1"), "line 13: unknown row 'flor'"),
        ("a.mps", MPS.replace("x 4", "x 4,5"), "line 20: '4,5' is not a number"),
        ("a.mps", MPS.replace("bnd x", "bnd w"), "line 20: unknown column 'w'"),
        ("a.mps", MPS[:-7], "ENDATA is missing"),
        ("a.lp", LP[:-4], "End is missing"),
        ("a.lp", "hello", "must begin with"),
        ("a.lp", LP.replace("x + y <= 5", "x + [ y^2 ] >= 5"), "line 5: row 'c' is not convex"),
        ("a.lp", LP.replace("x + y <= 5", "x + [ y^3 ] <= 5"), "line 5: 'y' has another power"),
        ("a.lp", LP.replace("x + y <= 5", "x y <= 5"), "line 5: 'y' stands where there should"),
        ("a.lp", LP.replace("x + y <= 5", "x + 1,5 y <= 5"), "line 5: ',5' is no name"),
        ("a.lp", LP.replace("x <= 4", "x <= four"), "line 8: 'four' stands where"),
        ("a.lp", LP.replace("x + y <= 5", "[ x^2 - z^2 ] <= 0"), "line 5: row 'c' is not convex"),
    ],
)
def test_refusals(tmp_path, name, content, words):
    (tmp_path / name).write_text(content)
    message = refusal("solve", tmp_path / name)
    assert words in message and name in message


@pytest.mark.parametrize("seed", range(15))
def test_a_written_program_round_trips(tmp_path, seed):
    rng = np.random.default_rng(seed)
    G, c, inside = (
        rng.normal(size=(9, 6)).round(3),
        rng.normal(size=6).round(3),
        rng.uniform(-1, 1, 6),
    )
    low, high = G @ inside - rng.uniform(size=9), G @ inside + rng.uniform(size=9)
    kinds = rng.choice(["L", "G", "E", "-E"], 9)
    lines = [
        "NAME",
        "ROWS",
        " N c",
        *(f" {kind[-1]} r{i}" for i, kind in enumerate(kinds)),
        "COLUMNS",
    ]
    for j in range(6):
        lines += [f" v{j} c {c[j]}", *(f" v{j} r{i} {G[i, j]}" for i in range(9))]
    lines += [
        "RHS",
        *(f" b r{i} {high[i] if kinds[i] in ('L', '-E') else low[i]}" for i in range(9)),
    ]
    lines += [
        "RANGES",
        *(f" b r{i} {(high - low)[i] * (-1 if kinds[i] == '-E' else 1)}" for i in range(9)),
    ]
    lines += ["BOUNDS", *(f" {'MI b' if j % 2 else 'LO b'} v{j} -1.5" for j in range(6)), "ENDATA"]
    (tmp_path / "a.mps").write_text("\n".join(lines))
    expected = milp(
        c, constraints=LinearConstraint(G, low, high), bounds=Bounds([-1.5, -np.inf] * 3)
    )
    assert raymd.solve(raymd.load_problem(tmp_path / "a.mps")).fun == pytest.approx(
        expected.fun, abs=1e-7
    )


@pytest.mark.parametrize(
    ("name", "whole"),
    [("a.mps", MPS.replace("ENDATA", "QCMATRIX floor\n x x -1\nENDATA")), ("a.lp", LP)],
)
def test_damage_gives_a_clear_error_or_a_problem(tmp_path, name, whole):
    rng, refused = random.Random(1), 0
    for _ in range(400):
        (tmp_path / name).write_bytes(damaged(whole.encode(), rng))
        try:
            raymd.load_problem(tmp_path / name)
        except raymd.InputError as error:
            assert name in str(error)
            refused += 1
    assert refused > 200
