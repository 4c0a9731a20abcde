import math
import warnings

import numpy as np
import pytest
from references import close, queue

import qtheory as qt

BUSY = queue("M/E2/2/6", 3, join=lambda n: 0.9, patience=qt.Lognormal(mean=1, scv=1))


def test_outcomes_add_up_when_the_clock_is_stopped():
    path = qt.sample_path(BUSY, duration=500.5, seed=1)
    offered, *outcomes = vars(path.counts).values()
    assert offered == sum(outcomes) == len(path)
    assert min(outcomes[:4]) > 0
    assert (
        path.counts.unfinished
        == path.number_at(500.5)
        == np.isnan(path.sojourn[path.entered]).sum()
    )


@pytest.mark.parametrize(
    "system", [queue("M/M/1", 0.9), queue("M/D/7", 6.5), BUSY], ids=lambda q: q.notation
)
def test_simulate_and_sample_path_see_the_same_run(system):
    run, whole = (
        qt.simulate(system, 40_000, seed=5, warmup=0),
        qt.sample_path(system, 40_000, seed=5),
    )
    path = qt.sample_path(system, duration=whole.arrival[-1], seed=5)
    assert run.counts == path.counts
    for name in ("L", "Lq", "p_empty", "p_wait", "p_block", "throughput", "utilization"):
        assert getattr(run, name).mean == close(getattr(path, name)), name


def test_an_unstable_queue_has_a_path():
    path = qt.sample_path(queue("M/M/1", 2), duration=20_000, seed=1)
    assert path.counts.unfinished == pytest.approx(20_000, abs=4 * math.sqrt(60_000))


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: qt.replay([0, 2, 1], 1), ValueError, "entry 2"),
        (lambda: qt.replay([0, 1], [1]), ValueError, "service_times has 1"),
        (lambda: qt.replay([0, math.nan], 1), ValueError, "arrival_times"),
        (lambda: qt.replay([0], [-1]), ValueError, "service_times"),
        (lambda: qt.replay([], []), ValueError, "non-empty"),
        (lambda: qt.sample_path(BUSY), TypeError, "exactly one"),
        (lambda: qt.sample_path(BUSY, 10**9), ValueError, "at most 20,000,000"),
        (lambda: qt.sample_path("M/M/1", 5), TypeError, "kendall"),
    ],
)
def test_bad_input(call, error, words):
    with pytest.raises(error, match=words):
        call()


@pytest.mark.parametrize(
    "times",
    [
        np.array([0, 100, 200]) + 17 * 10**17,
        np.array([0, 100, 200], np.uint64) + np.uint64(2**63),
        [10**30 + offset for offset in (0, 100, 200)],
        np.array([0, 100, 200]) - 17 * 10**17,
        np.array([0.0, 100, 200]) + 8e15,
    ],
)
def test_huge_whole_times_lose_nothing(times):
    path = qt.replay(times, 1000, begin=int(times[0]) - 1000)
    assert path.wait.tolist() == [0, 900, 1800]
    assert (path.L, path.p_empty, path.entry_rate) == (5700 / 4000, 0.25, 3 / 4000)
    assert path.cost_identity(rate=lambda customer, t: 1).earning_rate == close(5700 / 4000)
    assert path.number_at(int(times[0]) + 150) == 2
    assert path.arrival[0] == float(times[0])
    assert qt.servers_needed(times, mean_wait=300, service=qt.Deterministic(50)) == 1


def test_huge_times_out_of_order_or_already_blurred_are_reported():
    with pytest.raises(ValueError, match="entry 1 is 1700000000000000000, after"):
        qt.replay(np.array([1, 0]) + 17 * 10**17, 1000)
    with pytest.warns(RuntimeWarning, match="good only to about"):
        qt.replay(np.array([0, 100, 200]) + 1.7e18, 1000)


def test_times_may_be_negative_or_tied_and_services_all_zero():
    assert qt.replay([-5, -5, -4.5], 1).wait.tolist() == [0, 1, 1.5]
    with warnings.catch_warnings(action="error"):
        assert qt.replay([0.5, 1.5], 0).L == 0


@pytest.mark.parametrize(
    "arrivals",
    [
        qt.Poisson(rate=1),
        qt.Hawkes(baseline=0.5, jump=1, decay=2),
        qt.TimeVaryingPoisson(rate=[0, 2], period=10),
    ],
)
def test_too_long_a_duration_is_refused_before_the_run(arrivals, monkeypatch):
    monkeypatch.delattr("qtheory.simulation.tracing.event_engine")
    with pytest.raises(ValueError, match="more than 20,000,000 customers"):
        qt.sample_path(qt.Queue(arrivals=arrivals, service=qt.Deterministic(0.1)), duration=2.01e7)
