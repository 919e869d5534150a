"""Algorithms 1 and 2 as the paper prints them, with the loop that Algorithm 2 lacks."""

import math

import numpy as np


def maximum_of_quadratics(A, b, alpha):
    def oracle(x):
        values = 0.5 * np.einsum("i,mij,j->m", x, A, x) - b @ x + alpha
        i = np.argmax(values)
        return values[i], A[i] @ x - b[i]

    return oracle


def maximum_of_linear(G, h):
    def oracle(x):
        values = G @ x - h
        j = np.argmax(values)
        return values[j], G[j]

    return oracle


def algorithm_1(f, g, x, mirror, dual_norm, eps, theta0_sq):
    """Returns the productive iterates and the number of steps."""
    productive, steps, total = [], 0, 0.0
    while True:
        value, gradient = g(x)
        if value <= eps:
            productive.append(x)
            gradient = f(x)[1]
            x = mirror(x, eps / dual_norm(gradient) * gradient)
        else:
            x = mirror(x, eps / dual_norm(gradient) ** 2 * gradient)
            total += eps**2 / (2 * dual_norm(gradient) ** 2)
        steps += 1
        if theta0_sq <= eps**2 / 2 * len(productive) + total:
            return productive, steps


def algorithm_2(f, g, x, mirror, dual_norm, eps, theta0_sq, lipschitz):
    productive = []
    steps = math.ceil(2 * lipschitz**2 * theta0_sq / eps**2)
    for _ in range(steps):
        value, gradient = g(x)
        if value <= eps:
            productive.append(x)
            gradient = f(x)[1]
            x = mirror(x, eps / (lipschitz * dual_norm(gradient)) * gradient)
        else:
            x = mirror(x, eps / lipschitz**2 * gradient)
    return productive, steps
