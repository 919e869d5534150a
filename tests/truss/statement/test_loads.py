import numpy as np
import pytest

import raymd


def resultant_and_moment(domain, load):
    structure = raymd.Truss(domain, [{"node": 0}], [load]).structure
    forces, points = structure.applied[0], structure.space.coordinates
    return forces.sum(axis=0), points.T @ forces


@pytest.mark.parametrize("seed", range(40))
def test_spread_loads_keep_their_resultant_and_moment(seed):
    rng = np.random.default_rng(seed)
    size, origin, pressure = rng.uniform(1, 9, 3), rng.normal(size=3) * 100, rng.normal(size=3)
    divisions = rng.integers(6, 10, 3)
    domain = {"size": size, "divisions": divisions, "origin": origin}
    points = np.array(list(np.ndindex(*divisions + 1))) * size / divisions
    low, high = rng.uniform(0, 0.2, 3) * size * (seed % 3 > 0), rng.uniform(0.8, 1, 3) * size
    low[2] = high[2] = size[2]
    if seed % 2:
        points = np.vstack(
            [points[rng.random(len(points)) < 0.7], rng.random((20, 3)) * (high - low) + low]
        )
        points = np.unique(
            np.vstack([points, size * [0.3, 0, 1], size * [0.7, 0, 1]]).round(12), axis=0
        )
        domain = {"nodes": points + origin}
    line = np.array([low, high]) * [1, 0, 1] + origin
    box, sides = np.array([low, high]) + origin, high - low
    for load, place, amount in (
        ({"line": line, "per_length": pressure}, line, sides[0]),
        ({"box": box, "per_area": pressure}, box, sides[0] * sides[1]),
    ):
        force, moment = resultant_and_moment(domain, load)
        np.testing.assert_allclose(force, amount * pressure, rtol=1e-9)
        np.testing.assert_allclose(
            moment, np.outer(place.mean(axis=0), force), rtol=1e-6, atol=1e-6
        )


def test_panels_load_only_their_own_nodes():
    load = {"line": [[0, 0], [6, 0]], "per_length": [0, -1], "panels": 2}
    truss = raymd.Truss({"size": [6, 1], "divisions": [6, 1]}, [{"node": 0}], [load])
    assert truss.structure.applied[0, ::2, 1].tolist() == [-1.5, 0, 0, -3, 0, 0, -1.5]


def test_a_rafter_rounded_to_millimetres_loads_all_its_nodes():
    nodes = [[x, round(x / 3, 3)] for x in range(7)] + [[3, 0]]
    load = {"line": [[0, 0], [6, 2]], "per_length": [0, -1]}
    forces = raymd.Truss({"nodes": nodes}, [{"node": 0}], [load]).structure.applied[0, :, 1]
    np.testing.assert_allclose(
        forces, -np.hypot(1, 1 / 3) * np.array([0.5, *[1] * 5, 0.5, 0]), rtol=1e-3
    )
