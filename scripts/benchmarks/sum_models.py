"""Sums over samples as their users state them, on data in raw units."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from raymd.core.arrays import Floats

ROWS_A_FILE = 500_000


def features(count: int, size: int, seed: int = 0) -> tuple[Floats, Floats]:
    """Correlated, with units from 0.01 to 1000 and means of a few deviations; and a signal."""
    shape, rng = np.random.default_rng(size), np.random.default_rng(seed)
    plain = rng.standard_normal((count, size))
    plain += 0.5 * rng.standard_normal((count, 1))
    signal = plain @ shape.standard_normal(size) / size**0.5
    plain += shape.uniform(0, 4, size)
    plain *= 10 ** shape.uniform(-2, 3, size)
    return plain, signal


def labelled(count: int, size: int) -> tuple[Floats, Floats]:
    data, signal = features(count, size)
    return data, np.sign(signal + 0.3 * np.random.default_rng(1).logistic(size=count))


def measured(count: int, size: int, seed: int = 0) -> tuple[Floats, Floats]:
    data, signal = features(count, size, seed)
    return data, 2e4 + 3e3 * signal + 1e3 * np.random.default_rng([seed, 1]).standard_t(3, count)


def returns(count: int, size: int) -> Floats:
    rng = np.random.default_rng(0)
    risks, market = rng.uniform(0.005, 0.03, size), rng.standard_t(4, (count, 3))
    noise = rng.standard_t(4, (count, size)) + market @ rng.normal(0.2, 0.4, (3, size))
    return risks * (noise + 0.05)


def cvar(count: int, size: int) -> Any:
    import cvxpy as cp

    gains, shares, level = returns(count, size), cp.Variable(size, nonneg=True), cp.Variable()
    risk = level + cp.sum(cp.pos(-gains @ shares - level)) / (0.05 * count)
    means = gains.mean(axis=0)
    return cp.Problem(cp.Minimize(risk), [cp.sum(shares) == 1, means @ shares >= means.mean()])


def svm(count: int, size: int) -> Any:
    import cvxpy as cp

    (data, labels), normal, offset = labelled(count, size), cp.Variable(size), cp.Variable()
    loss = cp.sum(cp.pos(1 - cp.multiply(labels, data @ normal + offset)))
    return cp.Problem(cp.Minimize(loss + cp.sum_squares(normal) / 2))


def quantile(count: int, size: int) -> Any:
    import cvxpy as cp

    (data, values), slopes, offset = measured(count, size), cp.Variable(size), cp.Variable()
    errors = values - data @ slopes - offset
    return cp.Problem(cp.Minimize(cp.sum(cp.maximum(0.9 * errors, -0.1 * errors))))


def worst_group(count: int, size: int) -> Any:
    import cvxpy as cp

    (data, labels), normal, offset = labelled(count, size), cp.Variable(size), cp.Variable()
    groups = np.array_split(np.argsort(data[:, 0]), 10)
    losses = [cp.pos(1 - cp.multiply(labels[g], data[g] @ normal + offset)) for g in groups]
    return cp.Problem(cp.Minimize(cp.max(cp.hstack([cp.sum(own) / own.size for own in losses]))))


MODELS: dict[str, Callable[[int, int], Any]] = {
    "CVaR": cvar,
    "SVM": svm,
    "quantile fit": quantile,
    "worst-group hinge": worst_group,
}


def write_measurements(folder: Path, count: int, size: int) -> None:
    """With pyarrow's defaults, so each file is one row group."""
    folder.mkdir(parents=True, exist_ok=True)
    for part in range(count // ROWS_A_FILE):
        data, values = measured(ROWS_A_FILE, size, part)
        columns = {f"x{k}": column for k, column in enumerate(data.T.copy())} | {"y": values}
        pyarrow.parquet.write_table(pa.table(columns), folder / f"part-{part:02}.parquet")
