import csv

import numpy as np
import pytest

import raymd
from tests.reference.truss import FullTruss
from tests.support import assert_encloses, cantilever_document, cantilever_file, refusal

TILES = {"box": [[0, 0], [3, 2]], "size": [1, 1]}
SECOND = {"at": [2, 0], "force": [1, -1], "case": "side"}
TIP = {"at": [4, 1], "force": [0, -1]}
BLOCK = {
    "domain": {"size": [2, 1, 2], "divisions": [2, 1, 2]},
    "support": [{"box": [[0, 0, 0], [0, 1, 2]]}],
    "load": [{"at": [2, 0, 1], "force": [0, 0.3, -1]}],
    "damage": [{"box": [[0, -1, 0], [1, 2, 2]], "size": [1, 1.5, 1]}],
}


def damaged(*damage, **sections):
    return cantilever_document(4) | {"damage": list(damage)} | sections


@pytest.mark.parametrize("name", ["damage-one.toml", "damage-12x6.toml"])
def test_the_published_optima(cases, name, tmp_path):
    with open(cases / "scenarios" / "optima.csv") as file:
        optimum = next(float(row["optimum"]) for row in csv.DictReader(file) if row["file"] == name)
    result = raymd.solve(raymd.load_problem(cases / "scenarios" / name), out=tmp_path)
    assert (result.status, result.polished) == ("optimal", True) and raymd.verify(tmp_path)
    assert_encloses(result, optimum)


@pytest.mark.parametrize("method", ["auto", "primal-dual"])
@pytest.mark.parametrize(
    "document",
    [
        damaged(TILES),
        damaged(TILES | {"size": [1.3, 0.7], "factor": 0.6}, material={"compression": 0.4}),
        damaged(TILES | {"cases": ["side"]}, {"box": [[1, 1], [2, 3]]}, load=[TIP, SECOND]),
        damaged(TILES, material={"unit_weight": 0.03}, truss={"joint_cost": 0.2}),
        damaged({"box": [[1, 0], [3, 1]]}, material={"unit_weight": 0.004}),  # it leaves a hinge
        damaged(TILES, load=[TIP | {"range": [-0.5, 1]}, SECOND | {"case": "main"}]),
        damaged(TILES, load=[{"path": [[4, 0], [4, 2]], "positions": 5, "force": [1, -1]}]),
        damaged(
            {"box": [[1.2, 1.1], [1.4, 1.3]]},
            material={"compression": 0},
            load=[TIP | {"force": [5, -1]}],
        ),
        BLOCK,
    ],
)
@pytest.mark.slow(after=8)
def test_against_a_full_lp(document, method, tmp_path):
    result = raymd.solve(raymd.Truss.from_dict(document), method, out=tmp_path)
    full = FullTruss(document)
    assert result.status == "optimal" and raymd.verify(tmp_path)
    assert_encloses(result, full.optimum())
    assert full.value_of(result) == pytest.approx(result.upper_bound, rel=1e-9)
    assert full.bound_of(result) >= result.lower_bound * (1 - 1e-9)


def test_in_raw_units_far_from_the_origin(tmp_path):
    """Lengths times 1.1, forces times 3e5, and stresses times 355e6."""
    at = lambda *point: (np.array(point) * 1.1 + [5e5, 4.2e6]).tolist()  # noqa: E731
    truss = raymd.Truss(
        {"size": [4.4, 2.2], "divisions": [4, 2], "origin": at(0, 0)},
        [{"box": [at(0, 0), at(0, 2)]}],
        [{"at": at(4, 1), "force": [0, -3e5]}],
        material={"tension": 355e6, "compression": 355e6},
        damage=[{"box": [at(3, 2), at(0, 0)], "size": [1.1, 1.1]}],
    )
    result = raymd.solve(truss, out=tmp_path)
    assert_encloses(result, FullTruss(damaged(TILES)).optimum() * 1.1 * 3e5 / 355e6)
    assert result.status == "optimal" and raymd.verify(tmp_path)
    assert "force_main/zone6" in result.bars.column_names and "7 scenarios" in result.message


@pytest.mark.parametrize(
    ("box", "case"), [([[1.2, -1], [1.7, 3]], "main"), ([[1.5, -0.5], [2.5, 0.5]], "side")]
)
def test_a_load_that_is_cut_off_names_the_zone_and_the_case(box, case, tmp_path):
    document = damaged(TILES, {"box": box}, load=[TIP, SECOND])
    result = raymd.solve(raymd.Truss.from_dict(document), out=tmp_path)
    assert result.status == "infeasible" and FullTruss(document).optimum() == np.inf
    assert f"case '{case}'" in result.message and "zone 7 of damage[2]" in result.message
    assert raymd.verify(tmp_path)


def test_only_a_long_bar_gets_round_the_damage():
    """The zone takes every diagonal of its panel."""
    document = damaged({"box": [[1.45, 0.4], [1.55, 1.6]]})
    result = raymd.solve(raymd.Truss.from_dict(document))
    assert result.status == "optimal"
    assert_encloses(result, FullTruss(document).optimum())


def test_the_commands_that_cannot_honour_it_say_so(tmp_path):
    truss = raymd.Truss.from_dict(damaged(TILES, material={"young": 1e3}))
    solved = raymd.solve(truss, out=tmp_path / "run")
    for command, given in (("simplify", solved), ("size", solved), ("design", truss)):
        with pytest.raises(raymd.InputError, match=rf"{command} cannot take \[\[damage\]\]"):
            getattr(raymd, command)(given)
    assert "[[damage]]" in refusal("simplify", tmp_path / "run")
    with pytest.raises(raymd.InputError, match=r"size cannot take \[\[damage\]\]"):
        raymd.size(raymd.solve(raymd.load_problem(cantilever_file(tmp_path, 4))), problem=truss)
    with pytest.raises(raymd.InputError, match=r"adaptive cannot take \[\[damage\]\]"):
        raymd.solve(truss, "adaptive")
    with pytest.raises(raymd.InputError, match="applies to the objective volume"):
        raymd.Truss.from_dict(damaged(TILES, truss={"objective": "compliance", "volume": 1}))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"box": [[1, 0], [1, 2]]}, r"damage\[1\].box = .* is flat"),
        ({"box": [[4, 0], [6, 2]]}, "has no bar inside it"),
        ({"box": [[0, 0, 0], [1, 1, 1]]}, r"damage\[1\].box"),
        ({"size": [1, 1, 1]}, r"damage\[1\].size"),
        ({"size": [1, 0]}, "must be positive"),
        ({"size": [1e-3, 1e-3]}, "6,000,000, and the limit is 100,000"),
        ({"size": [1e-50, 1]}, "no inside"),
        ({"factor": -1}, "must not be negative"),
        ({"cases": ["mian"]}, "'mian' is no design case; did you mean 'main'"),
        ({"cases": []}, "too few entries"),
        ({"sise": [1, 1]}, "unknown key 'sise'"),
    ],
)
def test_bad_damage(change, words):
    with pytest.raises(raymd.InputError, match=words):
        raymd.Truss.from_dict(damaged(TILES | change))
