"""One matrix for all rows of a family."""

import numpy as np
import pytest
import scipy.sparse as sp

import raymd

RNG = np.random.default_rng(0)
F, D, B, C = (RNG.normal(size=shape) for shape in ((5, 4), (200, 5), (200, 4), 200))
MAKERS = {
    "norms": lambda each: raymd.Norms(each(F), D, B / 9, C),
    "sparse norms": lambda each: raymd.Norms(each(sp.csr_array(F)), D, [0, 0.1, 0, 0]),
    "one shift": lambda each: raymd.Norms(each(F), D[0], B / 9),
    "factors": lambda each: raymd.Quadratics.from_factors(each(F), B, C),
    "symmetric": lambda each: raymd.Quadratics(each(F.T @ F), B, C),
    "sparse symmetric": lambda each: raymd.Quadratics(each(sp.csr_array(F.T @ F)), B),
}


@pytest.mark.parametrize("name", MAKERS)
@pytest.mark.parametrize("format", ["arrow", "parquet"])
@pytest.mark.slow(after=6)
def test_it_gives_what_its_copies_give(name, format, tmp_path):
    shared, copied = (
        raymd.Problem(MAKERS[name](each), domain=raymd.Ball(3))
        for each in (lambda matrix: matrix, lambda matrix: [matrix] * 200)
    )
    shared.save(tmp_path / "saved", format=format)
    for options in ({}, {"method": "partial", "eps": 0.1, "max_steps": 300}):
        expected, result = raymd.solve(copied, **options), raymd.solve(shared, **options)
        assert result.status == expected.status and result.fun == pytest.approx(expected.fun)
        assert raymd.solve(raymd.load_problem(tmp_path / "saved"), **options).fun == result.fun


def test_an_enclosing_ball_copies_neither_the_matrix_nor_the_points(tmp_path):
    """Two opposite points of the unit sphere, and many inside it."""
    points = RNG.uniform(-0.1, 0.1, (20_000, 30))
    points[[7, 12_345]] = np.outer([1, -1], np.ones(30) / np.sqrt(30))
    family = raymd.Norms(np.eye(30), points)
    assert np.shares_memory(family.rows.stack.shift, points) and family.nbytes < 1.2 * points.nbytes
    result = raymd.solve(raymd.Problem(family), out=tmp_path)
    assert result.fun == pytest.approx(1) and raymd.verify(tmp_path)
    assert sum(path.stat().st_size for path in tmp_path.rglob("*")) < 1.3 * points.nbytes


def test_errors_name_the_row():
    with pytest.raises(raymd.InputError, match="Norms: d, row 2, holds NaN"):
        raymd.Norms(np.eye(2), np.array([[1, 2], [3, 4], [np.nan, 5]]))
    with pytest.raises(raymd.InputError, match=r"Norms: b has shape \(3,\)"):
        raymd.Norms(np.eye(2), [[1, 2], [3, 4]], b=[1, 2, 3])
