from collections import defaultdict

import numpy as np
import pytest

import raymd
from tests.reference.truss import FullTruss
from tests.support import cantilever, cantilever_document


def column(table, name):
    return np.array(table[name])


def test_the_polished_cantilever_is_clean():
    result = raymd.solve(cantilever(20))
    areas = column(result.bars, "area")
    assert result.polished and len(areas) <= 2 * 20 * 11
    assert areas.min() > 1e-6 * areas.max()
    assert FullTruss(cantilever_document(20)).value_of(result) == pytest.approx(70.747261, rel=4e-7)

    points = np.column_stack([result.nodes["x"], result.nodes["y"]])
    arms = defaultdict(list)
    for a, b in zip(column(result.bars, "start"), column(result.bars, "end"), strict=True):
        arms[a].append(points[b] - points[a])
        arms[b].append(points[a] - points[b])
    assert all(abs(np.linalg.det(pair)) > 0.5 for pair in arms.values() if len(pair) == 2)


@pytest.mark.parametrize(("extra", "members"), [({}, 1), ({"max_length": 4}, 2)])
def test_a_chain_is_one_member_unless_it_would_be_too_long(extra, members):
    domain = {"size": [8, 4], "divisions": [8, 4]} | extra
    result = raymd.solve(cantilever(domain=domain, load=[{"at": [8, 2], "force": [3, 0]}]))
    assert column(result.bars, "length").tolist() == [8 / members] * members
    assert column(result.bars, "force_main") == pytest.approx(3)
    assert result.mechanism is True


def test_two_bars_by_hand():
    """Each of two bars at 45 degrees takes f / sqrt 2; the tip drops by f l / (E a)."""
    truss = raymd.Truss(
        {"nodes": {"id": ["top", "bottom", "tip"], "x": [0, 0, 2], "y": [2, -2, 0]}},
        [{"node": "top"}, {"node": "bottom"}],
        [{"node": "tip", "force": [0, -6]}],
        material={"young": 100.0},
        objective="compliance",
        volume=4.0,
    )
    result, length = raymd.solve(truss), np.sqrt(8)
    drop = 6 * length / (100 * 2 / length)
    assert column(result.bars, "force_main") == pytest.approx([6 / np.sqrt(2), -6 / np.sqrt(2)])
    assert column(result.nodes, "displacement_y_main") == pytest.approx([0, 0, -drop])
    assert column(result.nodes, "reaction_x_main") == pytest.approx([-3, 3, 0])
    assert column(result.nodes, "reaction_y_main") == pytest.approx([3, 3, 0])
    assert (result.objective, result.compliances["main"]) == pytest.approx((6 * drop, 6 * drop))
    assert result.mechanism is False


def test_plain_volume_and_reactions_beside_joint_cost_and_weight():
    result = raymd.solve(cantilever(truss={"joint_cost": 0.5}, material={"unit_weight": 0.02}))
    areas, lengths = column(result.bars, "area"), column(result.bars, "length")
    assert result.volume == pytest.approx(areas @ lengths)
    assert result.objective == pytest.approx(result.volume + 0.5 * areas.sum())
    assert column(result.nodes, "reaction_y_main").sum() == pytest.approx(1 + 0.02 * result.volume)
