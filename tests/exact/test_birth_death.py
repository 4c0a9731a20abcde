import math

import mpmath as mp
import numpy as np
import pytest
from references import close, queue
from scipy import integrate, special, stats

import qtheory as qt


@pytest.mark.parametrize(
    ("birth", "death", "exists"),
    [
        (1, 1, False),
        (1 - 1e-12, 1, True),
        (2, lambda n: n, True),
        (lambda n: n + 1, lambda n: n, False),
        (lambda n: n + 1, lambda n: n + 1, False),  # weights 1/(n + 1)
        (lambda n: n + 1, lambda n: n + 2, True),  # weights 2/(n + 1)(n + 2)
        (lambda n: 0.5 if n < 10**5 else 2, 1, False),
        (lambda n: 2 if n < 10**5 else 0.5, 1, True),
        (lambda n: 5 * (n != 7), 1, True),
        ([9, 9], [1, 1], True),
    ],
)
def test_whether_a_stationary_law_exists(birth, death, exists):
    process = qt.BirthDeath(birth=birth, death=death)
    assert process.has_stationary_law is exists
    if not exists:
        assert process.mean_busy_period == math.inf
        with pytest.raises(qt.UnstableQueueError):
            process.stationary()


def test_a_sum_too_slow_to_finish_is_refused_and_not_cut():
    with pytest.raises(qt.NoExactSolutionError, match="still matter"):
        qt.BirthDeath(birth=lambda n: n + 1, death=lambda n: n + 2).stationary()


def test_linear_growth_with_immigration_is_negative_binomial():
    law = qt.BirthDeath(birth=lambda n: 3 + 0.6 * n, death=lambda n: n).stationary()
    assert law.pmf([0, 5, 400]) == pytest.approx(
        stats.nbinom(5, 0.4).pmf([0, 5, 400]), rel=1e-9, abs=0
    )


@pytest.mark.parametrize(
    ("process", "idle", "busy"),
    [
        (qt.BirthDeath(birth=2, death=5), 0.5, 1 / 3),
        (qt.BirthDeath(birth=1e-20, death=4), 1e20, 0.25),
        (qt.BirthDeath(birth=[2], death=[8]), 0.5, 1 / 8),
        (qt.BirthDeath.from_queue(queue("M/M/inf", 60, 2)), 1 / 60, math.expm1(30) / 60),
    ],
)
def test_idle_and_busy_periods(process, idle, busy):
    assert (process.mean_idle_period, process.mean_busy_period) == (close(idle), close(busy))


@pytest.mark.parametrize("lam", [0.7, 1.6])
def test_transient_mm1_against_its_bessel_series(lam):
    def chance(n, t, start=3):
        def term(j):
            return mp.besseli(j, 2 * t * mp.sqrt(lam))

        rest = mp.fsum(lam ** (-j / 2) * term(j) for j in range(n + start + 2, 160))
        near = lam ** ((n - start) / 2) * term(n - start) + lam ** ((n - start - 1) / 2) * term(
            n + start + 1
        )
        return mp.exp(-(lam + 1) * t) * (near + (1 - lam) * lam**n * rest)

    rows = qt.BirthDeath(birth=lam, death=1).transient([20, 0, 0.5], start=3)
    assert rows[1, 3] == 1
    for n in (0, 4, 9):
        assert (rows[0, n], rows[2, n]) == (close(chance(n, 20)), close(chance(n, 0.5)))


def test_a_long_transient_ends_at_the_steady_state():
    row = qt.BirthDeath(birth=0.5, death=1).transient(1e6, start=[0.5, 0.5])
    assert row[:10] == pytest.approx(0.5 ** np.arange(1, 11), rel=1e-8)


def test_time_varying_infinite_servers_hold_a_poisson_number():
    def rate(t):
        return 30 + 20 * np.sin(2 * np.pi * t / 5)

    arrivals = qt.TimeVaryingPoisson(rate=rate, period=5)
    system = qt.Queue(arrivals=arrivals, service=qt.Exponential(rate=2), servers=math.inf)
    curves = qt.solve_transient(system, [7.3, 1])
    for row, t in zip(curves.probabilities, curves.times, strict=True):
        mean = integrate.quad(lambda s, t=t: rate(s) * np.exp(-2 * (t - s)), 0, t)[0]
        assert row[:40] == pytest.approx(stats.poisson(mean).pmf(range(40)), abs=1e-8)
    assert qt.pointwise_stationary(system, curves.times).L == pytest.approx(rate(curves.times) / 2)


def test_a_rush_that_overloads_against_simulation():
    arrivals = qt.TimeVaryingPoisson(rate=[1, 7, 0, 2], period=8)
    system = qt.Queue(arrivals=arrivals, service=qt.Exponential(rate=2.5), servers=2)
    phases = np.array([1, 4, 5.5])
    exact, path = (
        qt.solve_transient(system, 80 + phases),
        qt.sample_path(system, duration=80_000, seed=1),
    )
    for phase, mean in zip(phases, exact.L, strict=True):
        assert qt.batch_means(path.number_at(8 * np.arange(10, 10_000) + phase)).agrees_with(mean)
    shortcut = qt.pointwise_stationary(system, [1, 3, 5])
    assert shortcut.L.tolist() == [close(0.4 / (1 - 0.2**2)), math.inf, close(0)]
    assert "approximation" in repr(shortcut)
    with pytest.raises(qt.NoExactSolutionError, match="solve_transient"):
        qt.solve(system)


def test_transient_metrics_settle_to_the_steady_ones():
    system = queue(
        "M/M/2/6/9", 0.7, 1.3, patience=qt.Exponential(mean=2), join=lambda n: special.expit(4 - n)
    )
    late, steady = qt.solve_transient(system, [200]), qt.solve(system)
    for name in ("L", "Lq", "Wq", "p_empty", "p_wait", "p_block"):
        assert getattr(late, name)[0] == close(getattr(steady, name))


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: qt.BirthDeath(birth=[1, 2], death=[1]), "one rate for every step"),
        (lambda: qt.BirthDeath(birth=1, death=0), "death"),
        (lambda: qt.BirthDeath(birth=lambda n: 2.5 - n, death=1).stationary(), r"birth\(3\)"),
        (lambda: qt.BirthDeath(birth=1, death=1, max_state=2).transient([1], start=5), "start"),
        (lambda: qt.BirthDeath(birth=1, death=1).transient([-1]), "times"),
        (lambda: qt.BirthDeath.from_queue(queue("M/D/1", 0.5)), "not a birth-death"),
    ],
)
def test_bad_input(build, words):
    with pytest.raises(ValueError, match=words):
        build()
