"""Published test problems, with their published optima."""

import numpy as np

import raymd


def maxquad():
    i = np.arange(1.0, 11)
    matrices, vectors = [], []
    for k in range(1, 6):
        upper = np.triu(np.exp(i[:, None] / i) * np.cos(i[:, None] * i) * np.sin(k), 1)
        B = upper + upper.T
        matrices.append(2 * (B + np.diag(i / 10 * abs(np.sin(k)) + np.abs(B).sum(axis=1))))
        vectors.append(np.exp(i / k) * np.sin(i * k))
    return raymd.Problem(raymd.Quadratics(matrices, vectors)), -0.8414083


def dem():
    pieces = [raymd.Linear([[5, 1], [-5, 1]]), raymd.Quadratics(2 * np.eye(2), [0, -4])]
    return raymd.Problem(pieces), -3.0


def lq():
    pieces = raymd.Quadratics([np.zeros((2, 2)), 2 * np.eye(2)], [[1, 1], [1, 1]], [0, -1])
    return raymd.Problem(pieces), -np.sqrt(2)


def hs12(scale=1.0):
    ellipse = raymd.Quadratics(scale * np.diag([8, 2]), alpha=-25 * scale)
    return raymd.Problem(raymd.Quadratics([[1, -1], [-1, 2]], [7, 7]), ellipse), -30.0


def ksip(scale=1.0):
    j, t = np.arange(1, 21), np.arange(1001) / 1000
    rows = raymd.Linear(-scale * t[:, None] ** (j - 1), -scale * np.sin(t))
    return raymd.Problem(raymd.Quadratics(np.diag(1 / j), -1 / j), rows), 0.57579794


def sipow1(scale=1.0, rows=1_000_000):
    angles = 2 * np.pi * np.arange(1, rows + 1) / rows
    circle = raymd.Linear(-scale * np.column_stack([np.cos(angles), np.sin(angles)]), scale)
    return raymd.Problem(raymd.Linear([0, 1]), circle), -1.0
