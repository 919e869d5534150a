"""The kernels of a Newton step on sums, against the same algebra on whole matrices."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

from raymd import Linear, Problem, Sum, solve
from raymd.families.sparse_rows import SparseRows
from raymd.programs.solving import exact
from raymd.programs.solving.interior_kernels import Scaling
from raymd.programs.solving.slack_lines import LinesWithSlacks
from raymd.programs.sums import losses
from raymd.programs.sums.pairwise import PairwiseSum
from raymd.programs.sums.totals import Focus, Pass
from raymd.shards.shard import Shard, placements


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("count", [0, 5, 2048, 5000])
def test_a_gram_matrix_adds_the_chosen_lines(form, count):
    rng = np.random.default_rng(count)
    lines, chosen = rng.normal(size=(6000, 4)), rng.permutation(6000)[:count]
    weights = rng.random(count) * (rng.random(count) < 0.9)
    expected = np.einsum("r,ri,rj->ij", weights, lines[chosen], lines[chosen])
    np.testing.assert_allclose(losses.gram(form(lines), weights, chosen), expected, atol=1e-9)


def test_a_sparse_line_counts_an_entry_in_two_parts_once():
    lines = sp.csr_array(([3.0, -2.0, 5.0, 7.0], [0, 0, 1, 1], [0, 3, 4]), shape=(2, 2))
    sums, sizes = np.zeros((2, 3, 2))
    losses.add_by_group(
        losses.entries_of(lines), np.array([-2.0, 1.0]), np.array([2, 2]), sums, sizes
    )
    assert sums.tolist() == [[0, 0], [0, 0], [-2, -3]]
    assert sizes.tolist() == [[0, 0], [0, 0], [2, 17]]


@pytest.mark.parametrize("width", [0, 1, 6])
@pytest.mark.parametrize("coupling", [0, 1, 3])
def test_eliminating_slacks_solves_the_whole_normal_equations(width, coupling):
    rng, count = np.random.default_rng(10 * width + coupling), 9
    own = [np.diag(rng.uniform(0.5, 2, count)) for _ in range(2)]
    slacks = np.vstack([*own, -rng.random((coupling, count))])
    height = len(slacks)
    matrix, starts = rng.normal(size=(height, width)), np.array([height])
    matrix[count : 2 * count : 2] = 0.0  # as the zero of a hinge
    lines = LinesWithSlacks(matrix, sp.csr_array(slacks), starts, np.eye(width))
    factors, whole = rng.uniform(0.1, 10, height), np.hstack([matrix, slacks])
    assert lines.factorise(Scaling(starts, np.ones(height), factors, np.ones(height)))

    z, y, scaled = rng.normal(size=width + count), rng.normal(size=height), whole / factors[:, None]
    normal = scaled.T @ scaled + np.diag([1.0] * width + [0.0] * count)
    np.testing.assert_allclose(lines.times(z), whole @ z, atol=1e-12)
    np.testing.assert_allclose(lines.combined(y), y @ whole, atol=1e-12)
    np.testing.assert_allclose(lines.magnitudes(y), abs(y) @ abs(whole), atol=1e-12)
    step = np.linalg.solve(normal, -z - y @ scaled)
    for rounds in (1, 3):
        dz, dy = lines.newton(z, y, rounds)
        np.testing.assert_allclose(dz, step, atol=1e-8)
        np.testing.assert_allclose(dy, -y - scaled @ step, atol=1e-8)


@pytest.mark.parametrize("order", ["mixed", "periodic", "sorted"])
def test_a_sample_of_a_wide_band_gives_the_curvature_of_its_kinks(order, monkeypatch):
    """A kink of |a'x - y| adds its weight times a a', over the band's width in units of |a|."""
    rng, count, width = np.random.default_rng(0), 200_000, 0.3
    lines, values = rng.normal(size=(count, 3)) + 1, rng.normal(size=count)
    weights = np.exp(2 * rng.normal(size=count))
    if order == "periodic":
        lines[::2, 0], weights = 0.0, np.ones(count)
    values = np.sort(values) * 8 if order == "sorted" else values  # few chunks then hold the band
    sizes = np.linalg.norm(lines, axis=1)
    in_band = np.abs(values) < width * sizes
    expected = lines.T * (in_band * weights / (width * sizes)) @ lines

    drawn, gram = [], losses.gram
    monkeypatch.setattr(losses, "gram", lambda *given: drawn.append(len(given[2])) or gram(*given))
    shard = Shard(placements([Sum(Linear.equal(lines, values), weights)], []))
    focus = Focus(np.ones(3), np.ones(2), width, 0, np.zeros(0, np.int64), in_band.sum())
    kinks = Pass(np.zeros(3), focus).answer(shard.blocks).kinks.total()
    assert sum(drawn) < in_band.sum() / 5
    np.testing.assert_allclose(scipy.linalg.eigvalsh(kinks, expected), 1.0, atol=0.2)


@pytest.mark.parametrize("seed", range(5))
def test_the_curvature_rounds_alike_however_the_blocks_are_dealt(seed):
    rng = np.random.default_rng(seed)
    numbers = np.arange(seed, seed + 37)
    matrices = {k: rng.normal(size=(3, 3)) * 10 ** rng.uniform(-6, 6) for k in numbers if k % 5}

    def total(shares):
        parts = [PairwiseSum() for _ in shares]
        for part, share in zip(parts, shares, strict=True):
            for number in share:
                part.add(number, matrices.get(number))
        return PairwiseSum.joined(parts).total()

    whole = total([numbers])
    assert whole == pytest.approx(sum(matrices.values()), rel=1e-12)
    for count in 2, 3, 8, 37:
        assert np.array_equal(total(np.array_split(numbers, count)), whole)
        assert np.array_equal(total(np.array_split(rng.permutation(numbers), count)), whole)


@pytest.mark.parametrize("seed", range(3))
def test_mapped_rows_are_those_of_the_dense_matrix(seed):
    rng = np.random.default_rng(seed)
    dense = rng.normal(size=(9, 7)) * (rng.random((9, 7)) < 0.4)
    rows, factors = rng.integers(9, size=12), rng.integers(-2, 3, 12) / 2
    found = SparseRows.of(dense).mapped(rows, factors, np.array([2, -1, 0, -1, 1, 3, -1]))
    assert np.array_equal(found.dense(4), factors[:, None] * dense[rows][:, [2, 4, 0, 5]])
    assert found.values.all()


@pytest.mark.parametrize("unit", [1e-4, 1.0, 1e4])
def test_a_bound_on_sums_leaves_the_small_programs_well_scaled(unit, monkeypatch):
    """Minimise t where each group's mean of |x - y| is at most `unit` t."""
    y, groups = np.random.default_rng(0).uniform(1, 2, 4000), np.arange(4000) % 2
    y[groups == 1] += 3
    bound = Linear([[0.0, -unit]])
    errors = Sum(Linear.equal(np.tile([1.0, 0.0], (4000, 1)), y), 1 / 2000, None, groups, bound)
    columns, solve_dense = [], exact.solve_dense

    def watched(form, *others):
        columns.append(abs(form.cones.matrix[:, [1]]).max())
        return solve_dense(form, *others)

    monkeypatch.setattr(exact, "solve_dense", watched)
    result = solve(Problem(Linear([0.0, 1.0]), errors))
    assert result.status == "optimal"
    assert unit * result.objective == pytest.approx((y[1::2].mean() - y[::2].mean()) / 2, rel=1e-6)
    assert min(columns[-2:]) > 1e-4
