"""On one real Ray, started here as a caller's program would have it running already."""

import os
import shutil
import signal
import threading
import time

import cvxpy as cp
import numpy as np
import psutil
import pyarrow as pa
import pyarrow.parquet
import pytest
import ray

import raymd
from raymd.core import stopping, threads
from raymd.runs import first_stage
from raymd.shards.ray_pool import RayPool
from raymd.shards.ray_session import local_ray
from raymd.shards.seat import Seating
from raymd.store.shelf import Shelf
from tests.programs.test_far_optima import two_rows
from tests.support import cantilever, random_program


@pytest.fixture(scope="module", autouse=True)
def running_ray():
    with local_ray(workers=2):
        yield


@pytest.fixture
def first_stage_ends(monkeypatch):
    """On a machine with free cores. Set once the driver has ended or given up that stage."""
    ended, taken = threading.Event(), first_stage._taken

    def noted(*arguments):
        try:
            return taken(*arguments)
        finally:
            ended.set()

    monkeypatch.setattr(threads, "cores", lambda: 5)
    monkeypatch.setattr(first_stage, "_taken", noted)
    return ended


def stages_on_ray(monkeypatch, problem):
    """The numbers of those stages, in a run that must match the one on threads."""
    numbers, run = [], RayPool.run

    def noted(pool, task, state):
        numbers.append(state.stages + 1)
        return run(pool, task, state)

    monkeypatch.setattr(RayPool, "run", noted)
    result, alone = raymd.solve(problem, workers=2), raymd.solve(problem)
    assert np.array_equal(result.x, alone.x) and result.rounds == alone.rounds
    assert result.status == "optimal" and result.workers == 2
    return numbers


def test_the_driver_takes_the_first_stage_while_the_workers_load(monkeypatch, first_stage_ends):
    start = RayPool.start
    monkeypatch.setattr(RayPool, "start", lambda *own: first_stage_ends.wait(300) and start(*own))
    assert stages_on_ray(monkeypatch, cantilever(20))[0] == 2


def test_workers_that_are_ready_first_take_the_first_stage(monkeypatch, first_stage_ends):
    def endless(*_):
        while True:
            stopping.check()
            time.sleep(0.01)

    monkeypatch.setattr(first_stage, "Stage", lambda method: endless)
    assert stages_on_ray(monkeypatch, cantilever(20))[0] == 1 and first_stage_ends.is_set()


def test_the_driver_takes_no_stage_on_rows_that_are_data(monkeypatch, first_stage_ends):
    assert stages_on_ray(monkeypatch, random_program())[0] == 1 and not first_stage_ends.is_set()


def own_workers(title):
    found = []
    for child in psutil.Process().children(recursive=True):
        try:
            if "".join(child.cmdline()[:1]).startswith(title):
                found.append(child)
        except psutil.Error:
            continue
    return found


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (cantilever(20), {"method": "primal-dual"}),
        (cantilever(8), {"method": "adaptive", "eps": 0.02, "max_steps": 20_000}),
        (cantilever(8), {"method": "partial", "eps": 0.02, "max_steps": 20_000}),
        (random_program(), {}),
    ],
)
@pytest.mark.slow(after=2)
def test_any_number_of_workers_gives_the_same_x(problem, options):
    alone = raymd.solve(problem, workers=0, **options)
    for workers in (1, 2):
        result = raymd.solve(problem, workers=workers, **options)
        assert np.array_equal(result.x, alone.x) and result.x.any()
        assert (result.workers, result.objective, result.rounds) == (
            workers,
            alone.objective,
            alone.rounds,
        )


@pytest.mark.parametrize("round_seconds", ["0", "0.001"])
@pytest.mark.slow(after=1)
def test_scans_and_bounds_on_actors_give_the_same_x(round_seconds, monkeypatch):
    """Where a round is said to cost nothing, the actors share every scan."""
    monkeypatch.setenv("RAYMD_ROUND_SECONDS", round_seconds)
    problem, settings = cantilever(80), {"method": "primal-dual", "max_steps": 400}
    alone, result = raymd.solve(problem, **settings), raymd.solve(problem, workers=2, **settings)
    assert np.array_equal(result.x, alone.x) and result.bars.equals(alone.bars)


def test_restarts_are_tasks_over_the_same_actors(tmp_path):
    rng = np.random.default_rng(0)
    raymd.Problem(raymd.Quadratics([np.eye(3)] * 200, rng.normal(size=(200, 3)) + 3)).save(tmp_path)
    problem, actors = raymd.load_problem(tmp_path), set()

    def note_actors(_):
        actors.update(process.pid for process in own_workers("ray::ShardActor"))

    settings = {"method": "restart", "radius": 4, "eps": 0.2}
    result = raymd.solve(problem, workers=2, callback=note_actors, **settings)
    assert np.array_equal(result.x, raymd.solve(problem, **settings).x)
    assert len(actors) == 2 and result.stages == 6


def test_callbacks_run_in_the_actors_and_fail_clearly():
    def failing(x):
        raise KeyError(f"in process {os.getpid()}")

    problem = raymd.Problem(
        raymd.Callback([lambda x: (x[0], [1.0]), failing], dimension=1), domain=raymd.Ball()
    )
    with pytest.raises(
        raymd.InputError, match="Callback failing, row 1, raised KeyError"
    ) as caught:
        raymd.solve(problem, workers=2)
    assert f"process {os.getpid()}" not in str(caught.value) and "Traceback" not in str(
        caught.value
    )


def test_killed_actors_and_stage_workers_change_nothing(caplog):
    problem, killers = cantilever(40), []

    def kill_one(title):
        for _ in range(2000):
            if found := own_workers(title):
                return found[0].send_signal(signal.SIGKILL)
            time.sleep(0.002)

    def sabotage(progress):
        if title := {1: "ray::ShardActor", 3: "ray::raymd_stage"}.get(progress.stage):
            killers.append(threading.Thread(target=kill_one, args=[title]))
            killers[-1].start()

    result = raymd.solve(problem, workers=2, callback=sabotage)
    assert np.array_equal(result.x, raymd.solve(problem).x)
    assert caplog.text.count("a worker was lost") == 2


def test_more_workers_than_cpus():
    with pytest.raises(
        raymd.ClusterError, match="cannot place 5 workers: the Ray cluster has 3 CPUs"
    ):
        raymd.solve(cantilever(), workers=5)


def test_cvxpy_on_actors():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [cp.norm(x) <= 1])
    assert problem.solve(solver=raymd.RayMD(), workers=2) == pytest.approx(-np.sqrt(2))
    assert problem.solver_stats.extra_stats.workers == 2


def test_no_actor_is_left_and_ray_still_runs():
    assert raymd.solve(cantilever(40), workers=2, tol=1e-12, time_limit=0.5).status == "limit"
    for _ in range(100):
        if not own_workers("ray::ShardActor"):
            break
        time.sleep(0.1)
    assert not own_workers("ray::ShardActor")
    assert ray.get(ray.remote(lambda: 7).remote()) == 7


@pytest.mark.parametrize(("scan_seconds", "asked"), [(1e-4, 2), (0.1, 10), (np.inf, 40)])
def test_few_rows_go_to_few_actors(scan_seconds, asked):
    pool = RayPool([None] * 40, 64, scan_seconds=scan_seconds)
    pool.actors = list(range(64))
    assert len(pool.crew().actors) == asked


def test_a_store_that_does_not_fit_says_what_to_do():
    with pytest.raises(raymd.ClusterError, match=r"/dev/shm has .* leave out workers"):
        local_ray(2, data_bytes=10**15).__enter__()


def test_corners_of_ranges_are_checked_on_actors():
    loads = [{"at": [x, 0], "force": [0, -1], "range": [-0.5, 1]} for x in range(3, 9)]
    alone, result = (raymd.solve(cantilever(load=loads), workers=n, tol=1e-3) for n in (0, 2))
    assert result.success and result.bars.equals(alone.bars)


def test_ray_tasks_design_the_same_truss():
    run = raymd.solve(cantilever(material={"young": 1e4}))
    here, there = (raymd.design(run, workers=workers, effort=0.02) for workers in (0, 2))
    assert there.workers == 2 and there.success and there.digest == here.digest


DAMAGED = {
    "damage": [{"box": [[0, 0], [14, 8]], "size": [2, 2]}],
    "material": {"unit_weight": 0.004},
}


def test_scenarios_stay_on_the_actors_and_give_the_same_x(tmp_path):
    problem, seen = cantilever(16, **DAMAGED), []
    alone = raymd.solve(problem, tol=1e-3, callback=seen.append)

    def stop(progress):
        assert np.array_equal(progress.x, seen[progress.stage - 1].x)
        return progress.stage == 3

    stopped = raymd.solve(problem, tol=1e-3, workers=2, out=tmp_path / "a", callback=stop)
    assert len(stopped.cpu_seconds["workers"]) == 2 and min(stopped.cpu_seconds["workers"]) > 0
    parts = sum(file.stat().st_size for file in (tmp_path / "a" / "state.parts").iterdir())
    assert (tmp_path / "a" / "state.arrow").stat().st_size < parts / 5
    assert len(list((tmp_path / "a" / "state.parts").iterdir())) == 4 * 2
    shutil.copytree(tmp_path / "a", tmp_path / "b")
    assert raymd.resume(tmp_path / "a", workers=3).digest == alone.digest
    assert raymd.resume(tmp_path / "b").digest == alone.digest and raymd.verify(tmp_path / "a")


@pytest.mark.parametrize("max_steps", [None, 60])
@pytest.mark.slow(after=1)
def test_an_actor_writes_the_tables(max_steps, monkeypatch, tmp_path):
    problem, options = cantilever(16, **DAMAGED), {"tol": 1e-2, "max_steps": max_steps}
    alone = raymd.solve(problem, out=tmp_path / "alone", **options)
    monkeypatch.delattr(Shelf, "get")  # only in this process
    result = raymd.solve(problem, workers=2, out=tmp_path / "run", **options)
    assert result.status == alone.status and result.bars.equals(alone.bars)
    assert raymd.load_run(tmp_path / "run").nodes.equals(alone.nodes)
    assert len({(run / "design.svg").read_text() for run in tmp_path.iterdir()}) == 1
    assert raymd.verify(tmp_path / "run")


@pytest.mark.slow
def test_a_seat_that_is_killed_costs_one_stage_also_where_actors_cannot_see_the_folder(
    caplog, monkeypatch
):
    marked = Shelf.marked
    monkeypatch.setattr(Shelf, "marked", lambda shelf: "other-" + marked(shelf))
    problem = cantilever(16, **DAMAGED)

    def sabotage(progress):
        if progress.stage == 2:
            victim = own_workers("ray::ShardActor")[-1]
            threading.Timer(0.05, victim.send_signal, [signal.SIGKILL]).start()

    result = raymd.solve(problem, tol=1e-3, workers=2, callback=sabotage)
    assert result.digest == raymd.solve(problem, tol=1e-3).digest
    assert caplog.text.count("a worker was lost") == 1


@pytest.mark.parametrize(
    ("cpus", "step_seconds", "seats"), [(64, 0.1, 24), (16, 0.1, 12), (64, 0.004, 4), (8, 1e-4, 1)]
)
def test_as_many_seats_as_pay(cpus, step_seconds, seats):
    assert Seating(24, step_seconds).paying(cpus, 0.001) == seats


@pytest.mark.slow
def test_a_session_keeps_its_actors_and_their_columns(tmp_path):
    rng = np.random.default_rng(0)
    for part in range(3):
        a, b, noise = rng.normal(size=(3, 30_000))
        table = pa.table({"a": a, "b": b, "y": 2 * a - b + 5 + noise})
        pyarrow.parquet.write_table(table, tmp_path / f"{part}.parquet")

    def fit(price):
        rows = raymd.Linear.equal(
            raymd.Columns(tmp_path, ["a", "b", 1]), raymd.Columns(tmp_path, "y")
        )
        return raymd.Problem(raymd.Sum(rows, plus=raymd.Quadratics(price * np.eye(3))))

    actors = []
    with raymd.Session(workers=2) as session:
        for problem in (fit(1.0), fit(2.0), random_program(), cantilever(20), fit(3.0)):
            result = session.solve(problem)
            assert result.success and result.workers == 2
            assert np.array_equal(result.x, raymd.solve(problem, workers=0).x)
            actors.append({process.pid for process in own_workers("ray::ShardActor")})
        with pytest.raises(raymd.InputError, match="give it to Session"):
            session.solve(problem, workers=1)
    assert len(actors[0] & actors[-1]) == 2 and result.x == pytest.approx([2, -1, 5], abs=0.03)
    assert np.array_equal(raymd.solve(problem, workers=2).x, result.x)
    with pytest.raises(raymd.InputError, match="closed"):
        session.solve(problem)


def test_a_session_warms_the_actors_that_a_small_problem_leaves_idle():
    def is_warm(actor):
        from raymd.runs.plan import warm_up

        return warm_up.cache_info().currsize > 0

    with raymd.Session(workers=3) as session:
        assert session.solve(raymd.Problem(raymd.Linear.equal([[1.0], [2.0]], 1.0))).success
        assert all(ray.get([own.__ray_call__.remote(is_warm) for own in session._keeper.actors]))
        assert len(session._keeper.actors) == 3


def test_the_actors_report_their_time_with_their_replies():
    def burn(x):
        end = time.process_time() + 0.05
        while time.process_time() < end:
            pass
        return abs(x[0] - 1), np.sign(x - 1)

    pieces = [raymd.Callback(burn, dimension=1) for _ in range(2)]
    result = raymd.solve(raymd.Problem(pieces, domain=raymd.Box(-3, 3)), workers=2)
    assert result.success and len(result.cpu_seconds["workers"]) == 2
    assert min(result.cpu_seconds["workers"]) >= 0.05 * result.steps > 0


@pytest.mark.slow
def test_actors_share_a_wide_dense_solve():
    rng = np.random.default_rng(0)
    factors, slopes = rng.normal(size=(1500, 5, 240)), rng.normal(size=(1500, 240))
    pieces = raymd.Quadratics.from_factors(factors, slopes + 0.3, rng.random(1500))
    problem = raymd.Problem(pieces, raymd.Linear(rng.normal(size=(3000, 240)), 1.0))
    alone, shared = raymd.solve(problem), raymd.solve(problem, workers=2)
    assert shared.success and np.array_equal(shared.x, alone.x)
    assert shared.rounds > alone.rounds  # each shared solve is one


def test_the_files_beside_the_workers_script_hide_no_module_of_the_user():
    def finds(name):
        import importlib.util

        return importlib.util.find_spec(name) is not None

    found = ray.get([ray.remote(num_cpus=0)(finds).remote(name) for name in ("lean_ray", "raymd")])
    assert found == [False, True]


@pytest.mark.parametrize(("room", "status"), [(-1.0, "infeasible"), (1.0, "optimal")])
def test_actors_seek_a_feasible_point_for_a_far_optimum_as_threads_do(room, status):
    result, alone = (raymd.solve(two_rows(room, 1e12), workers=count) for count in (2, 0))
    assert (result.status, result.workers, result.digest) == (status, 2, alone.digest)
