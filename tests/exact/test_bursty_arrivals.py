import math

import numpy as np
import pytest
from references import METRICS, assert_simulation_agrees, chain_law, close, queue
from scipy import sparse, stats
from scipy.sparse.linalg import spsolve

import qtheory as qt

SIZES = [qt.Geometric(mean=2.5), 4, {1: 0.9, 12: 0.1}, stats.poisson(1.5, loc=1)]


def batch(size, load, k=1, service=None):
    service = service or qt.Exponential(mean=1)
    arrivals = qt.Batch.with_mean_rate(load * k / service.mean, size=size)
    return qt.Queue(arrivals=arrivals, service=service, servers=k)


def hawkes(ratio, decay, load=0.8, k=1, mu=1):
    arrivals = qt.Hawkes.with_mean_rate(load * k * mu, branching_ratio=ratio, decay=decay)
    return qt.Queue(arrivals=arrivals, service=qt.Exponential(rate=mu), servers=k)


@pytest.mark.parametrize("k", [1, 3, 20])
@pytest.mark.parametrize("size", SIZES, ids=["geometric", "fixed", "table", "scipy"])
def test_batch_mmk_against_a_chain_and_simulation(size, k):
    system = batch(size, 0.7, k, qt.Exponential(rate=2.5))
    solution, run = assert_simulation_agrees(system)
    states = np.arange(700)
    jumps = system.arrivals.batch_rate * system.arrivals.size.pmf(states - states[:, None])
    law = chain_law(jumps + np.diag(2.5 * np.minimum(states[1:], k), -1))
    assert solution.number.pmf(states[:30]) == pytest.approx(law[:30], rel=1e-8)
    assert solution.Lq == close(law @ np.maximum(states - k, 0), rel=1e-8)
    assert solution.number.var() == close(law @ (states - law @ states) ** 2, rel=1e-7)
    assert solution.wait.mean() == close(solution.Wq)
    assert run.wait.sf(solution.W).agrees_with(solution.wait.sf(solution.W))


@pytest.mark.parametrize(
    "service", [qt.Deterministic(0.4), qt.Hyperexponential(mean=3, scv=3)], ids=repr
)
@pytest.mark.parametrize("size", SIZES[:3], ids=repr)
def test_batch_general_service_against_simulation(size, service):
    assert_simulation_agrees(batch(size, 0.6, 1, service), names=("L", "Wq", "p_wait", "p_empty"))


def test_batch_mates_delay_later_batches_too():
    solution = qt.solve(batch(qt.Geometric(mean=2), 0.8))
    assert (solution.Wq, solution.W) == (close(9), close(10))
    assert qt.solve(batch(3, 0.5)).Wq == close((0.5 + (9 / 3 - 1) / 2) / 0.5)


@pytest.mark.parametrize("k", [1, 4, 30])
def test_the_heavy_traffic_batch_penalty_is_the_same_for_every_k(k):
    system, poisson = batch(qt.Geometric(mean=2), 1 - 1e-7, k), queue(f"M/M/{k}", k * (1 - 1e-7))
    assert qt.solve(system).Wq / qt.solve(poisson).Wq == close((1 + 6 / 2) / 2, rel=1e-5)


def test_more_servers_shrink_the_batch_penalty_in_the_stay_and_not_in_the_wait():
    bursty, poisson = qt.solve(batch(qt.Geometric(mean=2), 0.8, 4)), qt.solve(queue("M/M/4", 3.2))
    assert (bursty.Wq, poisson.Wq) == (close(1.86464454, rel=1e-8), close(0.745541, rel=1e-6))
    assert (round(bursty.Wq / poisson.Wq, 2), round(bursty.W / poisson.W, 2)) == (2.5, 1.64)


@pytest.mark.parametrize(("k", "load"), [(1, 0.8), (7, 0.01), (200, 0.3), (3000, 0.98)])
def test_batches_of_one_are_poisson(k, load):
    one, poisson = qt.solve(batch(1, load, k)), qt.solve(queue(f"M/M/{k}", load * k))
    assert [getattr(one, name) for name in METRICS] == [close(getattr(poisson, n)) for n in METRICS]


def test_heavy_tailed_batches():
    finite = batch(stats.zipf(3.2), 0.5)
    expected = (0.5 + (stats.zipf(3.2).moment(2) / stats.zipf(3.2).mean() - 1) / 2) / 0.5
    assert (qt.solve(finite).Wq, qt.solve(finite).number.var()) == (close(expected), math.inf)
    infinite = qt.solve(batch(stats.zipf(2.5), 0.5, 2))
    assert infinite.Wq == math.inf
    assert infinite.number.pmf([0, 1]) @ [2, 1] == close(1)


@pytest.mark.parametrize(
    ("baseline", "jump", "decay", "k", "wait"),
    [
        (0.48, 0.4, 1, 1, 7.9608),
        (1.92, 0.4, 1, 4, 1.5265),
        (0.4, 1, 2, 1, 11.070),
        (0.4, 0.05, 0.1, 1, 8.269),
    ],
)
def test_hawkes_against_values_from_a_particle_chain(baseline, jump, decay, k, wait):
    arrivals = qt.Hawkes(baseline=baseline, jump=jump, decay=decay)
    solution = qt.solve(qt.Queue(arrivals=arrivals, service=qt.Exponential(mean=1), servers=k))
    assert solution.Wq == close(wait, rel=5e-5)
    assert 0 < solution.error < 1e-5


def test_hawkes_against_a_particle_chain_solved_here():
    """Each arrival releases m particles. The error is a series in 1/m, so extrapolate."""

    def mean_number(m, levels=70):
        live = np.arange(14 * m + 1)
        released = sparse.csr_array((0.6 + live * 0.9 / m, (live, np.minimum(live + m, live[-1]))))
        served = sparse.diags_array(1.3 * np.minimum(np.arange(1, levels), 2), offsets=-1)
        rates = (
            sparse.kron(sparse.eye_array(levels, k=1), released)
            + sparse.kron(sparse.eye_array(levels), sparse.diags_array(3.0 * live[1:], offsets=-1))
            + sparse.kron(served, sparse.eye_array(live.size))
        )
        equations = (rates - sparse.diags_array(rates.sum(axis=1))).T.tocsc()
        law = np.append(1, spsolve(equations[1:, 1:], -equations[1:, [0]].toarray()))
        return law.reshape(levels, -1).sum(axis=1) @ np.arange(levels) / law.sum()

    expected = np.polyfit([1 / 2, 1 / 4, 1 / 8], [mean_number(m) for m in (2, 4, 8)], 2)[-1]
    arrivals = qt.Hawkes(baseline=0.6, jump=0.9, decay=3)
    system = qt.Queue(arrivals=arrivals, service=qt.Exponential(rate=1.3), servers=2)
    assert qt.solve(system).L == close(expected, rel=2e-5)


@pytest.mark.parametrize("k", [1, 6])
@pytest.mark.parametrize(("ratio", "decay"), [(0.2, 0.05), (0.5, 30), (0.7, 0.4), (0.7, 4)])
def test_hawkes_against_simulation(ratio, decay, k):
    solution, run = assert_simulation_agrees(hawkes(ratio, decay, 0.7, k, mu=1.8), 2 * 10**6)
    assert run.wait.sf(solution.W).agrees_with(solution.wait.sf(solution.W))
    assert solution.number.mean() == close(solution.L, rel=1e-5)


@pytest.mark.parametrize("decay", [0.002, 0.3, 40])
@pytest.mark.parametrize("ratio", [0.2, 0.7])
def test_hawkes_satisfies_the_identity_from_its_second_moments(ratio, decay):
    solution = qt.solve(hawkes(ratio, decay, mu=2))
    foresight = 2 * (solution.p_wait - 0.8) / (decay * (1 - ratio))
    assert solution.W == close(((1 + (1 - ratio) ** -2) / 2 - foresight) / 0.4, rel=2e-5)


@pytest.mark.parametrize("ratio", [0, 1e-9])
def test_hawkes_with_no_jump_is_poisson(ratio):
    still, poisson = qt.solve(hawkes(ratio, 2, k=3)), qt.solve(queue("M/M/3", 2.4))
    assert [getattr(still, n) for n in METRICS] == [
        close(getattr(poisson, n), 1e-7) for n in METRICS
    ]


def test_hawkes_with_instant_decay_is_a_batch_queue():
    # A cluster's size has mean 1/(1 − η) and second moment 1/(1 − η)³.
    assert qt.solve(hawkes(0.6, 1e6)).Wq == close((0.8 + (0.4**-2 - 1) / 2) / 0.2, rel=1e-5)


@pytest.mark.parametrize("system", [hawkes(0.97, 1), hawkes(0.5, 1, k=500), batch(2, 0.5, 50_000)])
def test_past_its_limits_a_solver_points_to_simulate(system):
    with pytest.raises(qt.NoExactSolutionError, match="simulate"):
        qt.solve(system)


def test_approximations_are_labelled_and_exact_where_they_should_be():
    for system in (queue("M/D/1", 0.8), queue("M/M/5", 4)):
        assert qt.approximate(system).Wq == close(qt.solve(system).Wq)
        assert "approximation" in repr(qt.approximate(system))
    assert qt.approximate(queue("E2/D/3", 2), "Allen–Cunneen").Wq == close(4 / 9 / 4)
    assert qt.approximate(queue("E2/D/3", 2), "kingman").Wq == close(2 / 3 / 4)


@pytest.mark.parametrize("load", [0.1, 0.6, 0.99])
def test_kingmans_bound_is_above_the_truth_and_tight_only_in_heavy_traffic(load):
    system = queue("E4/M/1", 2 * load, 2)
    ratio = qt.approximate(system, "kingman-bound").Wq / qt.solve(system).Wq
    assert (1 < ratio < 1.02) if load == 0.99 else ratio > 1.5


@pytest.mark.parametrize("system", [hawkes(0.5, 2, 0.999, k=2), batch(5, 0.999, 3)])
def test_bursty_heavy_traffic_needs_the_long_window_dispersion(system):
    assert qt.approximate(system).Wq == close(qt.solve(system).Wq, rel=0.005)
    with pytest.raises(ValueError, match="independent gaps"):
        qt.approximate(system, "kingman")
