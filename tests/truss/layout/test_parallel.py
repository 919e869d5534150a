import threading

import numpy as np
import pytest

import raymd
from raymd.core import threads
from raymd.truss.layout.coarse_start import _interpolation
from raymd.truss.layout.relaxation import _in_phases
from tests.support import CANTILEVER_OPTIMA, assert_encloses, cantilever, refusal

THREE_CASES = [
    {"at": [64, 16], "force": [0, -1], "case": "a"},
    {"at": [33, 32], "force": [1, 0], "case": "b"},
    {"at": [31, 0], "force": [0, -1], "case": "c"},
]
HOLED = {"size": [64, 32], "divisions": [64, 32], "holes": [[[21, 9], [33, 11], [27, 22]]]}


@pytest.mark.parametrize(
    "sections",
    [{}, {"load": THREE_CASES}, {"domain": HOLED, "material": {"unit_weight": 1e-3}}],
)
def test_any_number_of_threads_gives_the_same_answer(sections, tmp_path):
    problem, before = cantilever(64, **sections), threading.active_count()
    one, *others = (
        raymd.solve(problem, "primal-dual", tol=3e-3, threads=n, out=tmp_path / str(n))
        for n in (1, 2, 5)
    )
    assert one.success and raymd.verify(tmp_path / "5")
    for other in others:
        assert np.array_equal(other.x, one.x) and other.bars.equals(one.bars)
        assert (other.steps, other.rounds) == (one.steps, one.rounds)
    assert threading.active_count() == before


@pytest.mark.parametrize("cut", [{"callback": lambda now: now.stage == 3}, {"max_steps": 600}])
def test_a_run_with_bounds_still_owed_resumes_to_the_same_x(cut, tmp_path):
    problem, settings = cantilever(80), {"method": "primal-dual", "tol": 3e-4}
    raymd.solve(problem, out=tmp_path, **cut, **settings)
    resumed = raymd.resume(tmp_path, threads=1)
    assert resumed.stages > 3 and np.array_equal(resumed.x, raymd.solve(problem, **settings).x)
    assert_encloses(resumed, CANTILEVER_OPTIMA[80])


def test_the_last_steps_before_a_limit_are_bounded_and_start_near_the_optimum():
    result = raymd.solve(cantilever(80), max_steps=100)
    assert result.status == "limit" and result.objective < 1.01 * CANTILEVER_OPTIMA[80]


@pytest.mark.parametrize("divisions", [[64, 32], [63, 31]])
def test_interpolation_is_exact_for_linear_fields(divisions):
    supports, loads = [{"at": [0, 0]}], [{"at": [64, 0], "force": [0, 1]}]
    fine = raymd.Truss(HOLED | {"divisions": divisions}, supports, loads).structure.space.ground
    found = _interpolation(fine) @ (2 * fine.halved().points)
    np.testing.assert_allclose(found, fine.points, atol=1e-3)


def test_more_cases_than_lanes_change_nothing_when_they_repeat():
    loads = [{"at": [20, 5], "force": [0, (-1) ** k], "case": str(k)} for k in range(6)]
    result = raymd.solve(cantilever(20, load=loads), "primal-dual", tol=1e-3)
    assert result.success
    assert_encloses(result, CANTILEVER_OPTIMA[20])


def test_the_room_left_by_relaxing_does_not_keep_a_compliance_from_its_gap():
    goal = {"objective": "worst-compliance", "volume": 1}
    problem = cantilever(64, load=THREE_CASES[:2], truss=goal)
    assert raymd.solve(problem, "primal-dual", tol=1e-3, max_steps=10_000).success


def shallow(length, depth, **sections):
    return raymd.Truss.from_dict(
        {
            "domain": {"size": [length, depth], "divisions": [length, depth]},
            "support": [{"box": [[0, 0], [0, depth]]}],
            "load": [{"at": [length, depth // 2], "force": [0, -1]}],
        }
        | sections
    )


def test_a_large_grid_too_shallow_for_a_coarse_start_converges():
    result = raymd.solve(shallow(160, 10), "primal-dual", tol=1e-3, max_steps=1500)
    assert result.success
    assert_encloses(result, 2816.108357)  # by HiGHS, with member adding


def test_a_slender_arch():
    pins, load = [{"at": [0, 0]}, {"at": [60, 0]}], [{"at": [30, 0], "force": [0, -1]}]
    result = raymd.solve(shallow(60, 3, support=pins, load=load), tol=1e-3)
    assert result.success
    assert_encloses(result, 252.809882)  # by HiGHS, on all bars


def test_a_line_load_on_a_shallow_grid_is_cleaned_to_a_vertex():
    supports = [{"at": [0, 0]}, {"at": [120, 0], "fix": "y"}]
    load = [{"box": [[0, 0], [120, 0]], "force": [0, -1]}]
    result = raymd.solve(shallow(120, 8, support=supports, load=load))
    assert result.polished and result.members <= 2 * 121 * 9  # no more than its equations
    assert_encloses(result, 346.124724)  # by HiGHS, with member adding


def test_a_beam_too_long_for_steps_is_solved_and_cleaned():
    """One bay deep, each bay has a chord on either side and a diagonal; statics gives the rest."""
    result = raymd.solve(shallow(400, 1, load=[{"at": [400, 0], "force": [0, -1]}]), max_steps=600)
    assert result.success and result.polished and result.members <= 4 * 400
    assert 400**2 < result.lower_bound <= result.objective <= 400**2 + 3 * 400


def test_a_cleaned_run_resumes_to_a_tighter_gap(tmp_path):
    first = raymd.solve(cantilever(20), tol=1e-2, out=tmp_path)
    assert first.success and first.polished and first.gap > 1e-4
    again = raymd.resume(tmp_path, tol=1e-9)
    assert again.success and again.gap <= 1e-9 and raymd.verify(tmp_path)
    assert_encloses(again, CANTILEVER_OPTIMA[20])


def test_an_error_on_another_thread_reaches_the_caller():
    with threads.using(3), pytest.raises(ZeroDivisionError):
        threads.each(lambda number: 1 / (number - 7), range(20))


def test_a_bad_number_of_threads():
    assert "threads is 0" in refusal("solve", "example:tower", "--threads", 0)


def test_a_heavy_truss_closes_its_gap_in_few_steps():
    problem = cantilever(64, material={"unit_weight": 0.003, "compression": 0.5})
    assert raymd.solve(problem, "primal-dual", tol=1e-3, max_steps=4000).success


@pytest.mark.parametrize("cut", [{"callback": lambda now: now.stage == 5}, {"max_steps": 1200}])
def test_an_early_clean_up_comes_at_the_same_stage_after_a_resume(cut, tmp_path):
    whole = raymd.solve(cantilever(80))
    assert whole.success and whole.polished
    assert_encloses(whole, CANTILEVER_OPTIMA[80])
    assert not raymd.solve(cantilever(80), out=tmp_path, **cut).polished
    resumed = raymd.resume(tmp_path)
    assert np.array_equal(resumed.x, whole.x) and resumed.bars.equals(whole.bars)


def test_the_pieces_of_a_relaxing_phase_share_no_node():
    rng, nodes = np.random.default_rng(0), 5000
    starts = rng.integers(0, nodes - 1, 100_000)
    ids = np.unique(starts * nodes + rng.integers(starts + 1, np.minimum(starts + 4000, nodes)))
    ordered, tickets = _in_phases(ids, nodes)
    assert np.array_equal(np.sort(ordered), ids) and tickets.pieces[0, -1] > 1
    assert np.array_equal(tickets.pieces[:, 1], [0, *tickets.pieces[:-1, 2]])
    assert tickets.pieces[-1, 2] == len(ids)
    for phase in np.unique(tickets.pieces[:, 0]):
        own = tickets.pieces[tickets.pieces[:, 0] == phase]
        ends = np.concatenate([np.unique(np.divmod(ordered[a:b], nodes)) for a, b in own[:, 1:3]])
        assert len(ends) == len(set(ends))
