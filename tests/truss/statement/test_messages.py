import re

import pytest

import raymd
from tests.support import CANTILEVER_TOML, cantilever, cantilever_document, cli, refusal

LINE = {"line": [[0, 0], [8, 0]], "per_length": [0, -1]}
POINT = {"at": [8, 2], "force": [0, -1]}
GRID = cantilever_document()["domain"]


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        (
            {"load": [LINE | {"line": [[0, 0.5], [8, 0.5]]}]},
            "load[1].line = [[0, 0.5], [8, 0.5]] meets too few",
        ),
        ({"load": [LINE | {"panels": 3}]}, "load[1].panels = 3 needs a node at [2.666666667, 0]"),
        ({"load": [{"at": [8, 2], "per_length": [0, 1]}]}, "per_length needs load[1].line"),
        ({"load": [{"box": [[0, 0], [8, 4]], "per_area": [0, 1]}]}, "flat box in 3D"),
        ({"load": [POINT | {"range": [2, 1]}]}, "load[1].range is [2.0, 1.0]"),
        (
            {"load": [POINT | {"range": [0, 1]}] * 17},
            "17 ranges; corners to check: 131,072, and the limit is 65,536",
        ),
        (
            {"combination": [{"name": "c", "factors": {"mian": 1}}]},
            "combination[1].factors: 'c' names the unknown case 'mian'",
        ),
        ({"material": {"tension": 0, "compression": 0}}, "both 0"),
        ({"support": [{"at": [0, 0], "normal": [0, 0]}]}, "support[1].normal is zero"),
        ({"domain": GRID | {"min_length": 10}}, "domain.min_length is 10"),
        (
            {"domain": {"nodes": [[0, 0], [8, 2]]}, "load": [{"node": 1, "force": [0, 0, 1]}]},
            "domain.nodes has no z column",
        ),
    ],
)
def test_errors_name_the_place_and_the_cause(sections, words):
    with pytest.raises(raymd.InputError, match=re.escape(words)):
        cantilever(**sections)


def test_a_no_break_space_is_named(tmp_path):
    (tmp_path / "t.toml").write_text(CANTILEVER_TOML.replace("size = ", "size =\u00a0"))
    assert re.search(r"line 2.*no-break space", refusal("solve", tmp_path / "t.toml"))


def girder(**domain):
    supports = [{"at": [0, 0]}, {"at": [60, 0], "fix": "y"}]
    loads = [{"box": [[3, 0], [57, 0]], "force": [0, -285e3]}]
    material = {"tension": 355e6, "compression": 200e6, "unit_weight": 77e3}
    return raymd.Truss(
        {"size": [60, 3], "divisions": [20, 1]} | domain, supports, loads, material=material
    )


@pytest.mark.parametrize(
    ("doubtful", "key", "mended"),
    [
        (girder(), "domain.overlapping", girder(overlapping=False)),
        (
            cantilever(load=[{"box": [[0, 0], [8, 0]], "force": [0, -8]}]),
            "load[1].line",
            cantilever(load=[LINE]),
        ),
        (
            cantilever(material={"tension": 355e6}),
            "material.compression",
            cantilever(material={"tension": 2}),
        ),
    ],
)
def test_a_warning_names_the_key_that_mends_it(doubtful, key, mended, tmp_path):
    [warning] = raymd.solve(doubtful, out=tmp_path).warnings
    assert key in warning and warning in cli("show", tmp_path).stderr
    assert raymd.solve(mended).warnings == []


def test_a_plastic_design_states_its_elastic_stress():
    """Areas 1/sqrt(2), 1 and 1/sqrt(2): elastically the middle bar takes two thirds of 2."""
    forces = {"down": [0, -2], "left": [-1, 0], "right": [1, 0]}
    loads = [{"node": 0, "force": force, "case": case} for case, force in forces.items()]
    nodes = [[0, 0], [-2, 2], [0, 2], [2, 2]]
    result = raymd.solve(raymd.Truss({"nodes": nodes}, [{"box": [[-2, 2], [2, 2]]}], loads))
    assert result.plastic and result.elastic_utilisation == pytest.approx(4 / 3)
    assert "plastic" in result.warnings[0]


def test_hair_does_not_hide_a_mechanism():
    assert raymd.solve(cantilever(40)).mechanism
