import csv

import numpy as np
import pytest

import raymd
from tests.reference.truss import FullTruss
from tests.support import CANTILEVER_OPTIMA, CASES, assert_encloses, cantilever, cantilever_document


def published():
    if not CASES.is_dir():
        return [("absent", "0")]
    with open(CASES / "truss" / "optima.csv") as file:
        return [(row["file"], row["optimum"]) for row in csv.DictReader(file)]


@pytest.mark.parametrize("method", ["auto", "primal-dual"])
@pytest.mark.parametrize(("name", "optimum"), published())
def test_reference_cases(cases, tmp_path, name, optimum, method):
    result = raymd.solve(raymd.load_problem(cases / "truss" / name), method, tol=1e-4, out=tmp_path)
    verification = raymd.verify(tmp_path)
    assert verification, str(verification)
    if optimum == "infeasible":
        assert result.status == "infeasible"
        return
    assert (result.status, result.method, result.polished) == (
        "optimal",
        "primal-dual",
        method == "auto",
    )
    assert result.gap <= 1e-4
    # The compliance figures come from an interior-point solve, good to about 1e-6.
    assert_encloses(result, float(optimum), 1e-6 if "compliance" in name else 1e-7)


@pytest.mark.parametrize(("length", "bars"), [(8, 632), (20, 16_290), (40, 225_848)])
def test_cantilevers(length, bars):
    result = raymd.solve(cantilever(length), "primal-dual")
    assert (result.status, result.rows) == ("optimal", bars)
    assert_encloses(result, CANTILEVER_OPTIMA[length])
    assert FullTruss(cantilever_document(length)).value_of(result) == pytest.approx(
        result.objective, rel=1e-12
    )


@pytest.mark.parametrize("factor", [1e-6, 1e6])
@pytest.mark.parametrize("quantity", ["length", "force", "stress"])
def test_units_do_not_matter(quantity, factor):
    s, f, sigma = (factor if quantity == name else 1.0 for name in ("length", "force", "stress"))
    truss = raymd.Truss(
        {"size": [20 * s, 10 * s], "divisions": [20, 10]},
        [{"box": [[0, 0], [0, 10 * s]]}],
        [{"at": [20 * s, 5 * s], "force": [0, -f]}],
        material={"tension": sigma, "compression": sigma},
    )
    result = raymd.solve(truss, "primal-dual")
    assert (result.status, result.steps) == (
        "optimal",
        raymd.solve(cantilever(20), "primal-dual").steps,
    )
    assert_encloses(result, CANTILEVER_OPTIMA[20] * s * f / sigma)


@pytest.mark.parametrize("method", ["auto", "primal-dual", "adaptive", "partial"])
@pytest.mark.parametrize("limit", [{"max_steps": 0}, {"max_steps": 70}, {"time_limit": 1e-9}])
def test_a_run_cut_short_has_both_bounds(method, limit):
    result = raymd.solve(cantilever(20), method, **limit)
    assert (result.status, result.steps) == ("limit", limit.get("max_steps", 0))
    assert_encloses(result, CANTILEVER_OPTIMA[20])
    assert FullTruss(cantilever_document(20)).value_of(result) == pytest.approx(result.upper_bound)


@pytest.mark.parametrize(("method", "length"), [("auto", 20), ("primal-dual", 8)])
def test_a_gap_tighter_than_float32(method, length):
    result = raymd.solve(cantilever(length), method, tol=1e-9)
    assert result.status == "optimal" and result.gap <= 1e-9
    assert_encloses(result, CANTILEVER_OPTIMA[length])


@pytest.mark.parametrize(("count", "unit_weight"), [(2, 0.02), (7, 0.0), (7, 0.02), (10, 0.02)])
def test_steps_with_many_cases_agree_with_the_full_program(count, unit_weight):
    loads = [
        {"at": [4 - k % 2, k % 3], "force": [np.sin(k), -np.cos(k)], "case": str(k)}
        for k in range(count)
    ]
    material = {"compression": 0.6, "unit_weight": unit_weight}
    document = cantilever_document(4) | {"load": loads, "material": material}
    result = raymd.solve(raymd.Truss.from_dict(document), "primal-dual", tol=1e-3)
    assert result.success
    assert_encloses(result, FullTruss(document).optimum())


def random_document(seed):
    """A small truss that mixes domains, objectives, materials and load cases."""
    rng = np.random.default_rng(seed)
    axes = 3 if seed % 3 == 2 else 2
    size = rng.uniform(2, 5, axes).round(2)
    divisions = rng.integers(3, 7, 2) if axes == 2 else rng.integers(2, 4, 3)
    domain = {"size": size.tolist(), "divisions": divisions.tolist()}
    places = [{"at": (size * [1, *rng.integers(0, 2, axes - 1)]).tolist()} for _ in range(3)]
    supports = [{"box": [[0] * axes, [0, *size[1:]]]}]
    if seed % 4 == 3:
        count = int(rng.integers(9, 40))
        domain = {"nodes": (rng.uniform(size=(count, axes)) * size).tolist()}
        if rng.random() < 0.5:
            pairs = np.transpose(np.triu_indices(count, 1))
            domain["bars"] = pairs[rng.random(len(pairs)) < 0.5].tolist()
        supports = [{"node": node} for node in range(axes)] + [{"node": 4, "fix": "y"}]
        places = [{"node": int(node)} for node in rng.integers(5, count, 3)]
    elif axes == 3:
        domain["voids"] = [[(size * 0.3).tolist(), (size * rng.uniform(0.5, 0.9, 3)).tolist()]]
    elif rng.random() < 0.8:
        middle = size * rng.uniform(0.4, 0.6, 2)
        domain["holes"] = [(middle + size * rng.uniform(-0.25, 0.25, (3, 2))).tolist()]
        if rng.random() < 0.5:
            domain["outline"] = (
                size * [[0, 0], [1, 0], [1, 1], [0.7, 0.77], [0.3, 1], [0, 1]]
            ).tolist()
    if rng.random() < 0.3:
        domain["max_length"] = float(0.75 * size.max())
    loads = [
        place | {"force": rng.normal(size=axes).tolist(), "case": f"case{case}"}
        for case, place in enumerate(places[: rng.integers(1, 4)])
    ]
    goal = {"objective": str(rng.choice(["volume", "volume", "compliance", "worst-compliance"]))}
    material = {"young": 3.0}
    if goal["objective"] == "volume":
        goal["joint_cost"] = float(rng.choice([0, 0.4]))
        material = {
            "tension": 2.0,
            "compression": rng.uniform(0.5, 3),
            "unit_weight": float(rng.choice([0, 0.08])),
        }
    else:
        goal["volume"] = 2.5
    if goal["objective"] == "compliance":
        goal["weights"] = {"case0": rng.uniform(0.2, 5)}
    return {
        "truss": goal,
        "material": material,
        "domain": domain,
        "support": supports,
        "load": loads,
    }


@pytest.mark.parametrize("seed", range(36))
@pytest.mark.slow(after=12)
def test_random_trusses_agree_with_the_full_program(seed, tmp_path):
    document = random_document(seed)
    full = FullTruss(document)
    optimum = full.optimum()
    for method in ("auto", "primal-dual"):
        result = raymd.solve(raymd.Truss.from_dict(document), method, out=tmp_path / method)
        verification = raymd.verify(tmp_path / method)
        assert verification, str(verification)
        assert result.status == ("optimal" if np.isfinite(optimum) else "infeasible")
        if np.isfinite(optimum):
            assert_encloses(result, optimum, 1e-6)
            assert full.value_of(result) == pytest.approx(result.objective, rel=1e-9)


@pytest.mark.parametrize("method", ["adaptive", "partial"])
@pytest.mark.parametrize("seed", [0, 1, 4, 5, 6, 7])
@pytest.mark.slow(after=4)
def test_the_papers_methods_bound_random_trusses(method, seed):
    document = random_document(seed)
    if document["truss"]["objective"] == "worst-compliance":
        document["truss"]["objective"] = "compliance"
    full = FullTruss(document)
    steps = 200_000 if document["truss"]["objective"] == "volume" else 1000
    result = raymd.solve(raymd.Truss.from_dict(document), method, eps=0.1, max_steps=steps)
    assert_encloses(result, full.optimum(), 1e-6)
    assert result.gap < (0.25 if steps > 1000 else result.history["gap"][0].as_py())
    assert full.value_of(result) == pytest.approx(result.objective, rel=1e-9)


def test_compliance_in_the_papers_own_form():
    """With one case, the least compliance is the least volume squared over young x volume."""
    truss = cantilever(4, truss={"objective": "compliance", "volume": 2.0})
    result = raymd.solve(truss, "adaptive", eps=0.1, tol=0.2)
    assert (result.status, result.rows) == ("optimal", 74)
    assert result.productive_steps == result.steps  # pieces only: no constraint can be violated
    assert_encloses(result, FullTruss(cantilever_document(4)).optimum() ** 2 / 2)
