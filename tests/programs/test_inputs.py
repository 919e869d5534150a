import numpy as np
import pytest
import scipy.sparse as sp

import raymd

EYE = np.eye(2)
BAD_ROW = np.array([[1.0, 0], [0, 1], [np.nan, 1]])


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: raymd.Linear(BAD_ROW, 1), "Linear: G, row 2, holds NaN"),
        (lambda: raymd.Linear(sp.csc_matrix(BAD_ROW), 1), "Linear: G, row 2, holds NaN"),
        (lambda: raymd.Linear(EYE, [1, np.inf]), "Linear: h, row 1, holds infinity"),
        (lambda: raymd.Linear(EYE, [1, 2, 3]), r"Linear: h has shape \(3,\)"),
        (lambda: raymd.Linear([[1, 2], [3]]), "Linear: G must be a rectangular array"),
        (lambda: raymd.Linear(EYE * 1j), "real numbers"),
        (lambda: raymd.Linear.between(EYE, [0, 2], 1), "Linear, row 1: no value lies between"),
        (
            lambda: raymd.Quadratics([EYE, np.diag([1, -1e-3])]),
            "Quadratics: A, row 1, is not positive semidefinite",
        ),
        (
            lambda: raymd.Quadratics([sp.eye_array(99), -sp.eye_array(99)]),
            "row 1, is not positive semidefinite",
        ),
        (lambda: raymd.Quadratics(np.ones((3, 2, 4))), "must be square"),
        (lambda: raymd.Quadratics([EYE, np.eye(3)]), "Quadratics: A, row 1, has shape"),
        (lambda: raymd.Quadratics([EYE, EYE * np.nan]), "Quadratics: A.* row 1.* NaN"),
        (lambda: raymd.Quadratics([EYE] * 3, np.ones((2, 2))), r"Quadratics: b has shape \(2, 2\)"),
        (lambda: raymd.Norms([EYE] * 3, BAD_ROW), "Norms: d, row 2, holds NaN"),
        (lambda: raymd.Box([0, 2], [1, 1]), "Box is empty: variable 1"),
        (lambda: raymd.Ball(-1), "Ball: radius .* empty"),
        (lambda: raymd.GroupBall([[0, 1], [1]]), "exactly once"),
        (
            lambda: raymd.Problem(raymd.Linear(EYE), raymd.Linear([1, 1, 1])),
            r"constraints\[0\] \(Linear\) has 3",
        ),
        (lambda: raymd.Problem(EYE), "wrap it in"),
        (lambda: raymd.Problem(raymd.Callback(abs)), "dimension="),
        (lambda: raymd.solve(raymd.Problem(raymd.Linear(EYE)), x0=[1]), "x0 has shape"),
        (lambda: raymd.solve(raymd.Problem(raymd.Linear(EYE)), toll=1), "did you mean 'tol'"),
    ],
)
def test_errors_name_family_and_row(make, words):
    with pytest.raises(raymd.InputError, match=words):
        make()


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        np.int32,
        np.float32,
        np.float64,
        lambda a: np.asfortranarray(a, float),
        lambda a: np.repeat(a, 2, -1)[..., ::2],
    ],
)
@pytest.mark.parametrize("method", ["auto", "adaptive"])
def test_any_array_works_and_is_left_alone(convert, method):
    """The point of x1 + x2 <= 2 nearest (3, 1) is (2, 0). A's skew part has no effect."""
    given = [
        convert(np.array(a))
        for a in ([[[1, 1], [-1, 1]]], [[3, 1]], [[1, 1], [0, -1]], [2, 5], [0, 0])
    ]
    copies = [np.array(a) for a in given]
    A, b, G, h, x0 = given
    result = raymd.solve(
        raymd.Problem(raymd.Quadratics(A, b), raymd.Linear(G, h)), method, x0=x0, theta0_sq=2
    )
    assert result.x == pytest.approx([2, 0], abs=1e-6 if method == "auto" else 0.05)
    for array, copy in zip(given, copies, strict=True):
        assert np.array_equal(array, copy)
        assert isinstance(array, list) or array.flags.writeable


def test_an_unsorted_sparse_matrix_is_left_alone():
    G = sp.csr_matrix(([1.0, 0.5, 0.5], [1, 0, 0], [0, 3]), shape=(1, 2))
    result = raymd.solve(raymd.Problem(raymd.Quadratics(EYE, [3, 1]), raymd.Linear(G, 2)))
    assert result.x == pytest.approx([2, 0], abs=1e-6) and G.indices.tolist() == [1, 0, 0]


def distance_to(point):
    return lambda x: (np.abs(x - point).sum(), np.sign(x - point))


def test_callbacks_one_by_one_and_in_batches():
    """In the l1 norm, the farther of (0, 0) and (1, 1) is at least 1 away."""
    points = np.array([[0.0, 0], [1, 1], [0.4, 0.5], [0.5, 0.6], [0.5, 0.4]])
    listed = raymd.Callback([distance_to(point) for point in points])
    batched = raymd.Callback(
        lambda x, rows: (np.abs(x - points[rows]).sum(axis=1), np.sign(x - points[rows])), rows=5
    )
    first, second = (
        raymd.solve(raymd.Problem(f, domain=raymd.Ball(1), dimension=2), eps=0.05, x0=[-0.5, 0.1])
        for f in (listed, batched)
    )
    assert (first.method, first.status) == ("adaptive", "eps_solution")
    assert 1 <= first.fun <= 1 + 0.05 * np.sqrt(2) and np.array_equal(first.x, second.x)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda x: 1 / 0, "row 1, raised ZeroDivisionError"),
        (lambda x: (np.nan, x), "value, row 1, holds NaN"),
        (lambda x: (1.0, [0, np.inf]), "subgradient, row 1, holds infinity"),
        (lambda x: (1.0, [1, 2, 3]), "row 1, returned shapes"),
        (lambda x: 1.0, "row 1, must return a pair"),
    ],
)
def test_a_faulty_callback(function, words):
    problem = raymd.Problem(
        raymd.Callback([distance_to(1), function]), domain=raymd.Ball(), dimension=2
    )
    with pytest.raises(raymd.InputError, match=f"Callback .*{words}"):
        raymd.solve(problem)


@pytest.mark.parametrize("rows", [8, 60, 80, 200])
def test_transposed_subgradients_are_refused_in_blocks_of_any_shape(rows):
    slopes = np.random.default_rng(0).normal(size=(rows, 20))
    family = raymd.Callback(lambda x, i: (slopes[i] @ x, slopes[i].T), rows=rows, dimension=20)
    with pytest.raises(raymd.InputError, match="transposed"):
        raymd.solve(raymd.Problem(family, domain=raymd.Ball(1)), max_steps=5)


def test_square_blocks_of_subgradients_are_solved():
    """The larger of x2 + 5/8 and 7/8 - x2 is at least their mean."""
    slopes, lifts = np.tile(np.vstack([np.eye(2), -np.eye(2)]), (2, 1)), np.arange(8) / 8
    family = raymd.Callback(lambda x, i: (slopes[i] @ x + lifts[i], slopes[i]), rows=8, dimension=2)
    assert raymd.solve(raymd.Problem(family)).fun == pytest.approx((5 + 7) / 16, abs=1e-6)


@pytest.mark.parametrize("F", [np.eye(2), [np.eye(2), np.eye(2)[:1]], np.array([np.eye(2)] * 3)])
def test_a_scalar_serves_every_entry(F):
    """The least x1 + x2 on the unit disc about (-3, -3)."""
    disc = raymd.Norms(F, 3, a=0, b=1)
    assert raymd.solve(raymd.Problem(raymd.Linear([1, 1]), disc)).fun == pytest.approx(-6 - 2**0.5)
