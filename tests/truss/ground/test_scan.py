import itertools
import math

import numpy as np
import pytest

import raymd
from raymd.truss.ground.bars import Bars, MaterialModel, carried_over
from raymd.truss.ground.pricing import Wanted
from tests.reference.truss import FullTruss

CUTS = [
    {},
    {"max_length": 3},
    {"outline": [[0, 0], [8, 0], [8, 3], [3, 3], [3, 6], [0, 6]]},
    {"outline": [[0, 0], [8, 0], [8, 6], [6, 2], [4, 6], [2, 2], [0, 6]]},
    {"holes": [[[3.4, 1], [3.41, 1], [3.41, 5], [3.4, 5]]]},
    {"holes": [[[2, 2], [4, 2], [4, 4], [2, 4]], [[4, 2], [6, 2], [5, 3]]]},
    {"holes": [[[3, 0], [5, 0], [5, 2], [3, 2]], [[4, 3], [5, 4], [4, 5], [3, 4]]]},
    {"size": [4, 3, 3], "divisions": [4, 3, 3], "voids": [[[1, 1, 1], [3, 2, 2]]]},
    {"size": [4, 3, 3], "divisions": [4, 3, 3], "voids": [[[1.4, -1, -1], [1.5, 2, 4]]]},
]


def document_for(cut, joint_cost=0.0):
    domain = {"size": [8, 6], "divisions": [8, 6]} | cut
    origin = [0] * len(domain["size"])
    loads = [{"at": origin, "force": [1] * len(origin)}]
    return {
        "truss": {"joint_cost": joint_cost},
        "domain": domain,
        "support": [{"at": origin}],
        "load": loads,
    }


def ground_of(document):
    return raymd.Truss.from_dict(document).structure.space.ground


@pytest.mark.parametrize("joint_cost", [0.0, 1.0])
@pytest.mark.parametrize("cut", CUTS)
def test_candidates_are_the_bars_inside_the_region(cut, joint_cost):
    document = document_for(cut, joint_cost)
    full, ground = FullTruss(document), ground_of(document)
    nodes = len(full.points)
    expected = {
        a * nodes + b
        for a, b in full.candidates()
        if joint_cost or math.gcd(*np.rint(full.points[b] - full.points[a]).astype(int)) == 1
    }
    blocks, still = range(ground.block_count()), np.zeros((1, *full.points.shape))
    found = [ground.top(block, still, MaterialModel(), nodes**2, 0.0)[0] for block in blocks]
    assert sorted(np.concatenate(found)) == sorted(expected)
    assert sum(map(ground.count, blocks)) == len(expected)


def test_a_void_flush_with_a_face_leaves_no_skin():
    grid = {"size": [4, 3, 3], "divisions": [4, 3, 3]}
    flush, beyond = (
        ground_of(document_for(grid | {"voids": [void]}))
        for void in ([[2, 0, 1], [4, 3, 3]], [[2, -1, 1], [5, 4, 4]])
    )
    assert len(flush.points) == 5 * 4 * 4 - 2 * 4 * 2
    assert sum(map(flush.count, range(flush.block_count()))) == sum(
        map(beyond.count, range(beyond.block_count()))
    )


LAWS = [
    MaterialModel(),
    MaterialModel(compression=0.3),
    MaterialModel(elastic=True),
    MaterialModel(joint_cost=2.0, unit_weight=0.05),
]


@pytest.mark.parametrize(("law", "cases", "axes"), list(itertools.product(LAWS, [1, 3], [2, 3])))
def test_skipping_tiles_loses_no_bar(law, cases, axes):
    rng = np.random.default_rng(cases + axes)
    nodes = rng.uniform(size=(700, axes)) * [40, 8, 4][:axes]
    ground = raymd.Truss(
        {"nodes": nodes}, [{"node": 0}], [{"node": 1, "force": [1] * axes}]
    ).structure.space.ground
    points = ground.points
    moved = np.array(
        [20 * np.sin(points @ rng.normal(size=(axes, axes)) / 40) for _ in range(cases)]
    )
    starts, ends = np.triu_indices(len(points), 1)
    every = Bars.of(starts * len(points) + ends, points)
    ratios = every.ratios(moved, law)
    threshold = np.quantile(ratios, 0.9)
    active = every.ids[ratios > np.quantile(ratios, 0.999)]
    open_ratios = np.where((ratios >= threshold) & ~np.isin(every.ids, active), ratios, -np.inf)
    expected, found = np.full((2, len(points)), -np.inf)
    np.maximum.at(expected, np.concatenate([starts, ends]), np.tile(open_ratios, 2))

    price = ground.price(list(range(ground.block_count())), Wanted(moved, law, threshold, active))
    np.maximum.at(found, price.slots // (2 if axes == 2 else 4), price.ratios)
    np.testing.assert_allclose(found, expected, rtol=1e-11)
    np.testing.assert_allclose(
        Bars.of(price.ids, points).ratios(moved, law), price.ratios, rtol=1e-11
    )


SLANTED = {"size": [8, 6], "divisions": [13, 17], "holes": [[[1.3, 1], [6.1, 2.2], [4, 5.5]]]}


@pytest.mark.parametrize(("law", "cases"), list(zip(LAWS, [1, 3, 2, 5], strict=True)))
@pytest.mark.parametrize("cut", [*CUTS, SLANTED])
def test_the_scan_by_offsets_finds_each_nodes_best_bar(cut, law, cases):
    ground = ground_of(document_for(cut, law.joint_cost))
    points, blocks = ground.points, list(range(ground.block_count()))
    still = np.zeros((1, *points.shape))
    ids = np.concatenate(
        [ground.top(block, still, MaterialModel(), len(points) ** 2, 0.0)[0] for block in blocks]
    )
    moved, every = (
        np.random.default_rng(0).normal(size=(cases, *points.shape)),
        Bars.of(ids, points),
    )
    active, expected, found = np.sort(ids[::3]), *np.full((2, len(points)), -np.inf)
    ratios = np.where(np.isin(ids, active), -np.inf, every.ratios(moved, law))
    np.maximum.at(expected, np.concatenate([every.start, every.end]), np.tile(ratios, 2))

    price = ground.price(blocks, Wanted(moved, law, -1e9, active))
    np.maximum.at(found, price.slots // (2 if points.shape[1] == 2 else 4), price.ratios)
    np.testing.assert_allclose(found, expected, rtol=1e-11)
    assert sum(map(ground.count, blocks)) == len(ids)


@pytest.mark.parametrize("cut", [*CUTS, SLANTED])
def test_no_shadow_hides_a_candidate(cut):
    """Holding whatever is offered must end with all of them."""
    ground = ground_of(document_for(cut))
    points, blocks = ground.points, list(range(ground.block_count()))
    still = np.zeros((1, *points.shape))
    left = np.concatenate(
        [ground.top(block, still, MaterialModel(), len(points) ** 2, 0.0)[0] for block in blocks]
    )
    active = left[:0]
    while len((price := ground.price(blocks, Wanted(still, MaterialModel(), 0.0, active))).ids):
        active = np.union1d(active, price.ids)
    assert np.array_equal(active, np.sort(left))


@pytest.mark.parametrize(("law", "cases"), list(zip(LAWS, [1, 3, 2, 2], strict=True)))
@pytest.mark.parametrize("divisions", [[37, 9], [1100, 1], [18, 3, 4]])
@pytest.mark.parametrize("drift", [0.0, 1e3, 1e6])
def test_float32_hides_no_bar_just_above_the_threshold(drift, divisions, law, cases):
    """Under an even stretch all bars nearly tie, and a drift takes the digits that part them."""
    ground = ground_of(document_for({"size": divisions, "divisions": divisions}, law.joint_cost))
    points, blocks = ground.points, list(range(ground.block_count()))
    moved = points + 1e-7 * np.random.default_rng(1).normal(size=(cases, *points.shape))
    moved[..., 0] += drift
    starts, ends = np.triu_indices(len(points), 1)
    offsets = np.rint(points[ends] - points[starts]).astype(int)
    is_bar = (np.gcd.reduce(offsets, axis=1) == 1) | (law.joint_cost > 0)
    every = Bars.of((starts * len(points) + ends)[is_bar], points)
    ratios = every.ratios(moved, law)
    threshold, rounding = np.sort(ratios)[-200], 1e-15 * drift
    expected, found = np.full((2, len(points)), threshold)
    np.maximum.at(expected, np.concatenate([every.start, every.end]), np.tile(ratios, 2))

    price = ground.price(blocks, Wanted(moved, law, threshold))
    np.maximum.at(found, price.slots // (2 if points.shape[1] == 2 else 4), price.ratios)
    assert len(price.ids) > 0
    np.testing.assert_allclose(found, expected, rtol=1e-14, atol=rounding)


def test_values_follow_their_bars_to_another_set():
    rng = np.random.default_rng(0)
    old, new = rng.permutation(200_000)[:90_000], np.flatnonzero(rng.random(200_000) < 0.4)
    values, by_id = rng.normal(size=(2, len(old))), np.zeros((2, 200_000))
    by_id[:, old] = values
    assert np.array_equal(carried_over(values, old, new), by_id[:, new])
    assert np.array_equal(carried_over(np.zeros(0), old[:0], new), np.zeros(len(new)))
