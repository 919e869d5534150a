"""Every key and column of every kind of result is altered in turn, with the digest made to fit."""

import json
import shutil

import numpy as np
import pyarrow as pa
import pyarrow.feather
import pytest
import scipy.sparse as sp

import raymd
from raymd.checker import bound, program, sums
from raymd.checker.audit import Audit
from raymd.store.run_folder import answer_digest
from raymd.truss.ground.grid import Grid
from raymd.truss.ground.pricing import NO_BARS, PricedBars
from tests.support import cantilever, cli, random_program

STEEL = {"tension": 235.0, "compression": 200.0, "young": 21e4, "unit_weight": 1e-3}
TWO_CASES = [
    {"at": [8, 2], "force": [0.1, -1], "case": "down"},
    {"at": [8, 4], "force": [1, 0.2], "case": "pull"},
]
ROLLER = [{"box": [[0, 0], [0, 4]]}, {"at": [4, 0], "normal": [1, 2]}]
QUICK = {"effort": 0.02, "members": 14}
# How a run went, and what it says in words. No result can prove these.
HISTORY = {
    *("message", "warnings", "polished", "rows", "workers", "worker_nodes", "tables", "finished"),
    *("steps", "productive_steps", "rounds", "stages", "format_version", "residuals"),
    *("seconds", "startup_seconds", "finishing_seconds", "shard_seconds", "cpu_seconds"),
}
ALSO_TRUSTED = {
    "simplified": {"method", "reference", "progression"},
    "designed": {
        "method",
        "progression",
        "checks",
        "volume_shares",
        "bars.bracing",
        "bars.sized_by",
    },
    "study": {"pictures.svg", *(f"study.{key}" for key in HISTORY)},
}
ALSO_TRUSTED["study"] |= {"study.guarantee", "study.piece_rows"}
RUNS = "plastic", "elastic", "simplified", "designed", "study", "program"


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    heavy = cantilever(load=TWO_CASES, material=STEEL, support=ROLLER)
    raymd.solve(heavy, out=folder / "plastic")
    goal = {"objective": "compliance", "volume": 2, "weights": {"pull": 3}}
    raymd.solve(cantilever(load=TWO_CASES, truss=goal), out=folder / "elastic")
    raymd.simplify(folder / "plastic", out=folder / "simplified", **QUICK)
    raymd.design(heavy, out=folder / "designed", **QUICK)
    raymd.sweep(cantilever(), {"material.tension": [1, 2]}, out=folder / "study")
    raymd.solve(random_program(domain=raymd.Ball()), out=folder / "program")
    raymd.solve(cantilever(), "primal-dual", max_steps=20, out=folder / "short truss")
    raymd.solve(random_program(), max_steps=5, out=folder / "short program")
    raymd.solve(random_program(domain=raymd.Ball()), "adaptive", eps=0.1, out=folder / "paper")
    return folder


def copy_of(runs, name, tmp_path):
    run = shutil.copytree(runs / name, tmp_path / "run")
    (run / "state.arrow").unlink(missing_ok=True)
    return run


def change_summary(run, change):
    path = run / "summary.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))


def change_column(run, name, column, values):
    table = pyarrow.feather.read_table(run / f"{name}.arrow", memory_map=False)
    place = table.column_names.index(column)
    table = table.set_column(place, column, pa.array(values, table[column].type))
    pyarrow.feather.write_feather(table, run / f"{name}.arrow")
    change_summary(run, {"digest": answer_digest(raymd.load_run(run).tables)})


def altered(value):
    if isinstance(value, dict):
        return value | {key: altered(value[key]) for key in list(value)[:1]}
    if isinstance(value, list):
        return [altered(item) for item in value]
    if isinstance(value, bool | str):
        return not value if isinstance(value, bool) else value + "x"
    return value + 1 if isinstance(value, int) else (value or 1.0) * 1.01 + 1e-3


def trusted_in(run, name):
    verification = raymd.verify(run)
    assert verification, verification
    figures = {word for word in verification.trusted if " " not in word}
    figures = {word for word in figures if not word.startswith(("stages.", "history."))}
    assert figures <= HISTORY | ALSO_TRUSTED.get(name, set())
    return verification.trusted


@pytest.mark.parametrize("name", RUNS)
def test_each_altered_key_fails_or_is_listed_as_trusted(runs, name, tmp_path):
    run, missed = copy_of(runs, name, tmp_path), []
    trusted, summary = trusted_in(run, name), raymd.load_run(run).summary
    for key in summary.keys() - set(trusted):
        if summary[key] is not None:
            change_summary(run, summary | {key: altered(summary[key])})
            missed += [key] * bool(raymd.verify(run))
    assert missed == []


@pytest.mark.parametrize("name", RUNS)
def test_each_altered_column_fails_or_is_listed_as_trusted(runs, name, tmp_path):
    run, missed = copy_of(runs, name, tmp_path), []
    trusted = trusted_in(run, name)
    for label, table in raymd.load_run(runs / name).tables.items():
        for column in (c for c in table.column_names if f"{label}.{c}" not in trusted):
            values = table[column].to_pylist()
            sizes = [abs(v) if isinstance(v, float) else len(str(v)) for v in values]
            if values[row := int(np.argmax(sizes))] is not None:
                change_column(
                    run, label, column, [*values[:row], altered(values[row]), *values[row + 1 :]]
                )
                missed += [f"{label}.{column}"] * bool(raymd.verify(run))
                change_column(run, label, column, values)
    assert missed == []


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("plastic", {"status": "infeasible"}),
        ("plastic", {"status": "feasible"}),
        ("plastic", {"status": "eps_solution", "method": "adaptive"}),
        ("simplified", {"status": "optimal"}),
        ("designed", {"status": "optimal"}),
        ("designed", {"status": "limit"}),
        ("designed", {"lower_bound": 0.1}),
        ("designed", {"buckling_factor": None}),
        ("study", {"statuses": {"infeasible": 2}}),
        ("short truss", {"status": "optimal"}),
        ("short truss", {"status": "optimal", "tol": 0.99}),
        ("short truss", {"status": "optimal", "gap": 1e-5}),
        ("program", {"status": "infeasible"}),
        ("program", {"status": "unbounded"}),
        ("short program", {"status": "optimal"}),
        ("paper", {"status": "optimal"}),
        ("paper", {"objective": 0.0}),
    ],
)
def test_a_claim_that_was_not_earned_fails(runs, tmp_path, name, change):
    run = copy_of(runs, name, tmp_path)
    assert raymd.verify(run)
    change_summary(run, change)
    assert not raymd.verify(run)


@pytest.mark.parametrize(("name", "inner"), [("designed", "optimum"), ("study", "variant-0002")])
def test_a_run_within_a_run_is_checked_too(runs, tmp_path, name, inner):
    run = copy_of(runs, name, tmp_path)
    change_column(
        run / inner, "bars", "area", 0.99 * raymd.load_run(run / inner).bars["area"].to_numpy()
    )
    outcome = cli("verify", run)
    assert outcome.exit_code == 1 and f"FAILED  {inner}" in outcome.stdout


@pytest.mark.parametrize(("constant", "is_proof"), [(1.0, True), (-1.0, False)])
def test_rounding_at_a_far_point_is_no_contradiction(constant, is_proof):
    """The rows y + c <= 0 and -y + c <= 0, with the second's slope a few digits off."""
    rows = program.RowBatch.flat(np.array([[1.0], [2.0**-48 - 1]]), np.full(2, constant))
    sides = [[program.Weighted(rows, np.full(2, w), np.zeros(2), np.zeros(0))] for w in (0.0, 1.0)]
    audit, far = Audit({"status": "infeasible"}, {}), np.array([1e15])
    program.check_multipliers(
        audit, sides, raymd.Euclidean(), far, np.ones(1), far * (not is_proof)
    )
    assert audit.checks[-1].passed == is_proof


@pytest.mark.parametrize("curve", [program.QUADRATIC, program.SQUARE])
@pytest.mark.parametrize(("last_digit", "is_proof"), [(1, True), (-1, False)])
def test_a_contradiction_below_the_rounding_of_a_quadratics_terms(curve, last_digit, is_proof):
    """(y - c)^2 / 2 + d <= 0, written out, where d is the last digit of c^2 / 2."""
    c, one, first = 2.0**26 - 1, np.ones(1), np.zeros(1, int)
    rows = program.RowBatch.flat(sp.csr_array([[-c]]), one * c * c / 2 + last_digit / 4)
    rows = rows._replace(inner=sp.csr_array([[1.0]]))
    rows = rows._replace(shift=0 * one, axis=first, curves=first + curve, owners=first)
    sides = [[program.Weighted(rows, w * one, 0 * one, c * one)] for w in (0.0, 1.0)]
    for y in c + np.random.default_rng(0).uniform(0, 1e8, 30):
        audit = Audit({"status": "infeasible"}, {})
        program.check_multipliers(audit, sides, raymd.Euclidean(), y * one, one, 0 * one)
        assert audit.checks[-1].passed == is_proof


def test_a_quadratic_sample_far_from_the_origin_gets_its_exact_tangent():
    """(y - c)^2 / 2, written out. Its tangent at c + d is d (y - c) - d^2 / 2."""
    c, one, first = 2.0**26 - 1, np.ones(1), np.zeros(1, int)
    rows = program.RowBatch.flat(sp.csr_array([[-c]]), one * c * c / 2)
    rows = rows._replace(inner=sp.csr_array([[1.0]]), shift=0 * one, axis=first, owners=first)
    rows = rows._replace(curves=first + program.QUADRATIC)
    stated = sums.Sums(1, [sums.Term(0, None, lambda x: [(rows, one, None)], None)])
    plain, exact = [], []
    for y in c + np.random.default_rng(0).uniform(0, 3, 30):
        for exact_at, own in ((None, plain), (c * one, exact)):
            constant = sums.touching(stated, y * one, exact_at=exact_at).constants[0]
            own.append(abs(constant + (y - c) * c + (y - c) ** 2 / 2))
    assert max(exact) < 1e-6 and max(plain) > 0.01


def test_a_tangent_from_afar_is_exact_where_it_is_used():
    """(y - 3 z)^2 / 2 + y / 10. Its tangent where y - 3 z = 1 is -1/2 at the origin."""
    one, first = np.ones(1), np.zeros(1, int)
    rows = program.RowBatch.flat(sp.csr_array([[0.1, 0.0]]), 0 * one)
    rows = rows._replace(inner=sp.csr_array([[1.0, -3.0]]), shift=0 * one, axis=first, owners=first)
    rows = rows._replace(curves=first + program.SQUARE)
    stated = sums.Sums(1, [sums.Term(0, None, lambda x: [(rows, one, None)], None)])
    for z in np.random.default_rng(0).integers(10**14, 10**15, 10):
        found = sums.touching(stated, np.array([3.0 * z + 1, z]), exact_at=np.zeros(2))
        assert found.constants[0] == pytest.approx(-0.5, abs=1e-12)


def test_the_command_lists_what_it_took_on_trust(runs):
    assert "taken on trust: message" in cli("verify", runs / "plastic").stdout
    assert "seconds" in json.loads(cli("verify", runs / "plastic", "--json").stdout)["trusted"]


HOLE = {"size": [20, 10], "divisions": [20, 10], "holes": [[[6, 3], [9, 3], [8, 7]]]}


@pytest.mark.parametrize("sections", [{}, {"domain": HOLE}, {"material": {"unit_weight": 0.01}}])
def test_a_fault_in_the_solvers_scan_is_not_confirmed(sections, tmp_path, monkeypatch):
    monkeypatch.setattr(Grid, "price", lambda *_: PricedBars(NO_BARS, NO_BARS, np.zeros(0)))
    assert raymd.solve(cantilever(20, **sections), out=tmp_path).status == "optimal"
    failed = [check.name for check in raymd.verify(tmp_path).checks if not check.passed]
    assert failed == ["largest ratio on all bars, less 1"]


def test_too_many_bars_are_left_to_the_fast_scan_and_it_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(bound, "_MOST_PAIRS", 1000)
    monkeypatch.setattr(bound, "_SAMPLE_WORK", 1000)
    result = raymd.solve(cantilever(40), tol=1e-2, out=tmp_path)
    found = raymd.verify(tmp_path)
    assert found and "solver's scan" in found.trusted[-1]
    moved = result.x.reshape(-1, 2).copy()
    moved[400] += 1
    change_column(tmp_path, "solution", "x", moved.ravel())
    assert not raymd.verify(tmp_path)
