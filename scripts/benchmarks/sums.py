"""Sums over samples: against other solvers, from Parquet, on actors, and in a session."""

import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from benchmarks import problems, sum_models
from benchmarks.measure import measure
from benchmarks.processes import Watch, actors, read_into_the_cache, touch_free_memory
from benchmarks.turns import in_turns

Records = Iterator[dict[str, Any]]

_SHAPES = ((20_000, 20), (100_000, 50))
_PEERS: dict[str, dict[str, Any]] = {
    "CLARABEL": {"tol_gap_rel": 1e-6, "tol_gap_abs": 1e-6},
    "HIGHS": {"highs_options": {"solver": "ipm", "run_crossover": "off"}},
    "SCS": {"eps_abs": 1e-6, "eps_rel": 1e-6},
}
_PEER_LIMIT = 12  # times raymd's seconds; the best peer so far is a limit too
_FEATURES, _MILLIONS, _ACTORS = 50, (1, 3, 10), (0, 2, 8)
_MEMORY = 2 * 10**9  # of further address space, for the fits that must stream their 4.1 GB
_TOUCHED = 8 * 10**9  # more than a fit takes, as the host takes some back while it runs


def against_peers() -> dict[str, Any]:
    contests = []
    for count, size in _SHAPES:
        for name in sum_models.MODELS:
            print(f"  {name}, {count} x {size} ...", file=sys.stderr, flush=True)
            shape: dict[str, Any] = {"name": name, "count": count, "size": size}
            trial = partial(measure, "sums.by_cvxpy", **shape)
            runs = {"raymd": trial(solver="raymd")}
            limit = _PEER_LIMIT * runs["raymd"]["seconds"] + 1
            for solver in _PEERS:
                runs[solver] = run = trial(limit=limit, solver=solver)
                if run.get("status") == "optimal":
                    if abs(run["objective"] / runs["raymd"]["objective"] - 1) > 1e-4:
                        run["status"] = "another optimum"
                    else:
                        limit = min(limit, run["seconds"] + 1)
            if solved := [solver for solver in _PEERS if runs[solver].get("status") == "optimal"]:
                best = min(solved, key=lambda solver: runs[solver]["seconds"])
                rivals = {solver: partial(trial, solver=solver) for solver in ("raymd", best)}
                runs |= in_turns(rivals, itemgetter("seconds"), 5)
            contests.append(shape | {"runs": runs})
    return {"kind": "sum-peers", "contests": contests}


def by_cvxpy(name: str, count: int, size: int, solver: str) -> Records:
    """The clock runs from CVXPY's finished matrices to the solver's answer."""
    from cvxpy import SolverError
    from cvxpy.reductions.solvers import defines

    import raymd

    warnings.simplefilter("ignore")
    chosen = raymd.RayMD() if solver == "raymd" else solver
    # Else CVXPY refuses SCS a model without constraints, and gives HiGHS bounds that are wrong.
    for interface in (*defines.SOLVER_MAP_CONIC.values(), *defines.SOLVER_MAP_QP.values()):
        interface.REQUIRES_CONSTR = interface.BOUNDED_VARIABLES = False
    options = {} if (solver, name) == ("HIGHS", "SVM") else _PEERS.get(solver, {})  # a QP
    sum_models.MODELS[name](600, 5).solve(solver=chosen)  # it loads the solver
    model = sum_models.MODELS[name](count, size)
    data, chain, inverse = model.get_problem_data(chosen, solver_opts=dict(options))
    yield {"phase": "solving"}
    began = time.perf_counter()
    found = chain.solve_via_data(model, data, solver_opts=dict(options))
    yield {"seconds": time.perf_counter() - began, "phase": "judging", "untimed": True}
    try:
        model.unpack_results(found, chain, inverse)
        yield {"status": model.status, "objective": float(model.objective.value or "nan")}
    except (SolverError, ValueError):
        yield {"status": "failed", "objective": None}


def logistic() -> dict[str, Any]:
    solvers = "raymd", "newton-cholesky", "lbfgs"
    return {"kind": "logistic", "runs": {s: measure("sums.regress", 30, solver=s) for s in solvers}}


def regress(solver: str, count: int = 1_000_000) -> Records:
    from sklearn.linear_model import LogisticRegression

    import raymd

    def fit(data: Any, labels: Any) -> Any:
        if solver != "raymd":
            model = LogisticRegression(solver=solver, tol=1e-6, max_iter=10**4).fit(data, labels)
            return np.append(model.coef_, model.intercept_)
        margins = np.empty((len(data), _FEATURES + 1))
        margins[:, -1] = -labels
        np.multiply(data, margins[:, -1:], out=margins[:, :-1])
        ridge = raymd.Quadratics(np.diag([1.0] * _FEATURES + [0.0]))
        loss = raymd.Sum(raymd.Linear(margins), loss="logistic", plus=ridge)
        return raymd.solve(raymd.Problem(loss)).x

    data, labels = sum_models.labelled(count, _FEATURES)
    warnings.simplefilter("ignore")
    fit(data[:300], labels[:300])
    yield {"phase": "solving"}
    began = time.perf_counter()
    x = fit(data, labels)
    seconds = time.perf_counter() - began
    losses = np.logaddexp(0, -labels * (data @ x[:-1] + x[-1]))
    yield {"seconds": seconds, "objective": float(losses.sum() + x[:-1] @ x[:-1] / 2)}


def from_parquet() -> dict[str, Any]:
    def run(**job: int) -> dict[str, Any]:
        print(f"  {job} ...", file=sys.stderr, flush=True)
        return job | measure("sums.fit", 3600, folder=folder, **job)

    def twice_at_once(**job: int) -> dict[str, Any]:
        """Without Ray, so it shows what the second core of this machine can give."""
        with ThreadPoolExecutor(2) as pool:
            both = list(pool.map(lambda _: run(**job), range(2)))
        return both[0] | {"clock": sum(own["clock"] for own in both) / 2, "copies": 2}

    with tempfile.TemporaryDirectory() as folder:
        sum_models.write_measurements(Path(folder), (most := max(_MILLIONS)) * 10**6, _FEATURES)
        runs = [run(millions=count) for count in _MILLIONS]
        alike = {"millions": most, "touched": _TOUCHED}
        rivals = {f"{k} actors": partial(run, workers=k, threads=1, **alike) for k in _ACTORS}
        rivals["threads"] = partial(run, **alike)
        rivals["twice"] = partial(twice_at_once, threads=1, **alike)
        runs += in_turns(rivals, itemgetter("clock")).values()
        runs += [run(millions=most, memory=_MEMORY, workers=count) for count in (0, 2)]
    return {"kind": "parquet", "runs": runs}


def fit(
    folder: str,
    millions: int,
    memory: int = 0,
    workers: int = 0,
    threads: Any = None,
    touched: int = 0,
) -> Records:
    """The clock runs from the opening of the files, with the actors started."""
    import raymd

    with tempfile.TemporaryDirectory() as chosen, raymd.Session(workers, None, threads) as session:
        for path in sorted(Path(folder).iterdir())[: millions * 10**6 // sum_models.ROWS_A_FILE]:
            Path(chosen, path.name).symlink_to(path)
        began, watch = time.perf_counter(), Watch()
        session.solve(raymd.Problem(raymd.Sum(raymd.Linear.equal([[1.0], [2.0]], 1.0))))
        starting = time.perf_counter() - began
        if touched:
            read_into_the_cache(Path(chosen))
            touch_free_memory(touched)
        for process in (actors() or [psutil.Process()]) if memory else ():
            limit = process.memory_info().vms + memory // max(workers, 1)
            process.rlimit(psutil.RLIMIT_AS, (limit, limit))
        watch.mark(None)
        names: list[Any] = [*(f"x{k}" for k in range(_FEATURES)), 1]
        rows = raymd.Linear.equal(raymd.Columns(chosen, names), raymd.Columns(chosen, "y"))
        result = session.solve(raymd.Problem(raymd.Sum(rows)))
        watch.mark(None)
        figures = watch.figures()
        whole = {"whole": starting + figures["clock"], "status": result.status}
        yield figures | whole | {"steps": result.steps, "digest": result.digest}


def wide_and_sessions() -> dict[str, Any]:
    paths = {"path": partial(measure, "sums.path")}
    median = in_turns(paths, lambda run: run["seconds"][1] / run["seconds"][0])
    return {"kind": "reuse", "wide": measure("sums.wide")} | median


def wide() -> Records:
    import raymd

    data, watch = problems.dense(1, 500), Watch()
    pieces = raymd.Quadratics.from_factors(data.F[:3000], data.b[:3000], data.alpha[:3000])
    result = raymd.solve(raymd.Problem(pieces), workers=4, threads=1, callback=watch.mark)
    yield watch.figures() | {"status": result.status}


def path(count: int = 100_000, workers: int = 2) -> Records:
    """The price of the errors falls by a fifth from each SVM to the next."""
    import raymd
    from raymd.shards.ray_session import local_ray

    data, labels = sum_models.labelled(count, _FEATURES)
    rows = raymd.Linear(-labels[:, None] * np.column_stack([data, np.ones(count)]), -1.0)
    ridge = raymd.Quadratics(np.diag([1.0] * _FEATURES + [0.0]))
    svms = [raymd.Problem(raymd.Sum(rows, 0.8**k, "hinge", plus=ridge)) for k in range(20)]
    with local_ray(workers):
        began = time.perf_counter()
        cold = [raymd.solve(svm, workers=workers) for svm in svms]
        between, warm = time.perf_counter(), list[raymd.Result]()
        with raymd.Session(workers) as session:
            for svm in svms:
                warm.append(session.solve(svm, x0=warm[-1] if warm else None))
        ended = time.perf_counter()
    yield {
        "seconds": [between - began, ended - between],
        "steps": [sum(run.steps for run in runs) for runs in (cold, warm)],
        "optimal": sum(run.status == "optimal" for run in cold + warm),
    }
