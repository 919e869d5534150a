"""The sensitivities of sizing against central differences."""

import numpy as np
import pytest

import raymd
from raymd.truss.framework.site import Site
from raymd.truss.sizing.analysis import Analysis, Kinematics
from raymd.truss.sizing.given import given_bars
from raymd.truss.sizing.rules import Rules
from raymd.truss.sizing.sensitivities import Sensitivities

STEP = 1e-6


@pytest.fixture(params=[(2, "euler"), (3, "en1993")])
def case(request):
    """An analysis, its sensitivities along random directions, and the differences along them."""
    (axes, buckling), rng = request.param, np.random.default_rng(0)
    nodes = rng.uniform(0, 4, (7, axes))
    truss = raymd.Truss(
        {"nodes": nodes, "bars": np.column_stack(np.triu_indices(7, 1))},
        [{"at": nodes[k].tolist()} for k in range(3)]
        + [{"at": nodes[3].tolist(), "normal": [1] * axes}],
        [
            {"at": nodes[k].tolist(), "force": rng.normal(size=axes).tolist(), "case": str(k)}
            for k in (5, 6)
        ],
        material={"tension": 2.0, "compression": 1.5, "young": 60.0, "unit_weight": 0.02},
        sizing={"buckling": buckling, "deflection": 0.1},
    )
    site, rules = Site(truss, True).without_symmetry(), Rules(truss)
    frame = given_bars(truss, site)[0]
    frame = frame._replace(areas=rng.uniform(2, 6, frame.members))
    of_areas, of_points = rng.normal(size=(frame.members, 3)), rng.normal(size=(axes, 7, 3))

    def analysed(step):
        moved = frame._replace(
            areas=frame.areas * np.exp(of_areas @ step), points=frame.points + (of_points @ step).T
        )
        return Analysis(site, rules, moved, rules.inertias(moved.areas), Kinematics(site, frame))

    def differences(figure):
        pairs = [(analysed(step), analysed(-step)) for step in STEP * np.eye(3)]
        return np.stack([figure(more) - figure(less) for more, less in pairs], -1) / (2 * STEP)

    analysis = analysed(np.zeros(3))
    of_vectors = of_points[:, frame.ends[:, 1]] - of_points[:, frame.ends[:, 0]]
    return analysis, Sensitivities(analysis, of_areas, of_vectors), differences


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, atol=2e-5 * np.abs(expected).max())


def test_volume_forces_and_motions(case):
    _, sensitivities, differences = case
    assert_close(sensitivities.of_volume(), differences(lambda a: np.log(a.volume)))
    forces, motions = sensitivities.response(1)
    assert_close(forces, differences(lambda a: a.frame.forces[1]))
    assert_close(motions, differences(lambda a: a.motions[1]))


@pytest.mark.parametrize("sign", [0, 1])
def test_members_in_tension_and_in_compression(case, sign):
    """A row is that of (force - strength), over the present strength."""
    analysis, sensitivities, differences = case
    watched = np.zeros((2, *analysis.utilisations.shape), bool)
    watched[sign] = (analysis.frame.forces * (-1) ** sign > 1e-3) & (analysis.utilisations < 1)
    excess = differences(
        lambda a: ((a.frame.forces - a.strengths) / analysis.strengths)[watched[sign]]
    )
    assert watched.sum() > 3
    assert_close(sensitivities.member_rows(watched)[0], excess)


def test_deflections_and_buckling(case):
    analysis, sensitivities, differences = case
    watched = analysis.sags > 0.3 * analysis.sags.max()
    assert_close(
        sensitivities.deflection_rows(watched)[0], differences(lambda a: np.log(a.sags[watched]))
    )

    def first_mode(a):
        return max(a.modes_above(1e-9), key=lambda mode: mode.utilisation)

    expected = differences(lambda a: np.log(first_mode(a).utilisation))
    assert_close(sensitivities.buckling_row(first_mode(analysis)), expected)
