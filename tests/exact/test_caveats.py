import math

import numpy as np
import pytest
from references import queue

import qtheory as qt

SLOW = qt.MarkovArrivals.modulated(rates=[0.2, 0.6], switching=[[0, 1e-4], [1e-4, 0]])
SERVICE = qt.Exponential(mean=1)


def fed_by(arrivals, service=SERVICE, servers=1):
    return qt.Queue(arrivals=arrivals, service=service, servers=servers)


def line(arrivals, *means, **more):
    stations = {
        str(i): qt.Station(service=qt.Exponential(mean=m), **more) for i, m in enumerate(means)
    }
    return qt.Network(
        stations=stations, arrivals={"0": arrivals}, visits=dict.fromkeys(stations, 1)
    )


def warned(route, *arguments, match, **options):
    with pytest.warns(RuntimeWarning, match=match) as caught:
        result = route(*arguments, **options)
    assert str(caught[0].message) in repr(result)
    return result


@pytest.mark.parametrize(
    ("system", "method", "cause"),
    [
        (fed_by(SLOW), None, "stay correlated"),
        (fed_by(qt.Hawkes(baseline=0.2, jump=0.005, decay=0.01)), None, "stay correlated"),
        (fed_by(qt.Batch(batch_rate=0.02, size=10)), None, "within a burst"),
        (fed_by(qt.Renewal(qt.Pareto(shape=2.1, mean=1 / 0.99))), None, "interarrival time"),
        (fed_by(qt.Renewal(qt.Pareto(shape=1.5, mean=2))), None, "infinite variance"),
        (queue("D/M/1", 0.3), None, "interarrival time"),
        (queue("E4/E4/1", 0.5), None, "interarrival time"),
        (queue("D/M/20", 14), None, "chance of waiting"),
        (fed_by(qt.Poisson(rate=5), qt.Hyperexponential(mean=1, scv=16), 10), None, "service time"),
        (queue("M/M/20", 12), "kingman", "one fast one"),
    ],
)
def test_an_approximation_that_is_far_out_says_why_and_names_solve(system, method, cause):
    rough = warned(qt.approximate, system, method, match=f"{cause}.*use solve")
    assert not 1 / 1.5 < rough.Wq / qt.solve(system).Wq < 1.5


@pytest.mark.parametrize(
    "system",
    [
        queue("M/M/50", 5),
        queue("M/D/1", 0.05),
        queue("M/D/3", 2.4),
        queue("E2/E3/1", 0.9),
        queue("D/M/1", 0.95),
        fed_by(qt.Batch(batch_rate=0.45, size=2)),
        fed_by(qt.Hawkes(baseline=0.45, jump=5, decay=10)),
        fed_by(qt.MarkovArrivals.modulated(rates=[0.5, 1.3], switching=[[0, 1], [1, 0]])),
    ],
)
def test_one_that_is_close_is_silent(system):
    rough = qt.approximate(system)
    assert rough.note == "" and rough.Wq == pytest.approx(qt.solve(system).Wq, rel=0.15)


def test_the_edges_are_silent_too():
    assert qt.approximate(queue("D/D/2", 1)).note == ""
    assert qt.approximate(queue("D/M/1", 0.1), "kingman-bound").note == ""
    assert qt.approximate(fed_by(qt.Poisson(rate=0.5), qt.Pareto(shape=1.5, mean=1))).note == ""


def test_compare_carries_the_caveat_and_simulate_is_named_where_solve_is_not():
    system = fed_by(SLOW, qt.Lognormal(mean=1, scv=2))
    warned(qt.compare, system, 2000, seed=1, match="stay correlated.*use simulate")
    warned(qt.compare, line(SLOW, 1), 2000, seed=1, match="stay correlated.*use simulate")
    two_moments = fed_by(qt.Renewal(qt.General(mean=5, scv=0.1)))
    warned(qt.approximate, two_moments, match="give a whole distribution")


@pytest.mark.parametrize(
    ("network", "place"),
    [
        (line(SLOW, 1), "0"),
        (line(SLOW, 1, discipline="PS"), "0"),
        (line(SLOW, 0.01, 1), "1"),
        # A bottleneck feels the first arrivals' variability through stations that seem to hide it.
        (line(qt.Renewal(qt.Hyperexponential(mean=1, scv=8)), *[0.6] * 8, 0.9), "8"),
    ],
)
def test_a_network_names_the_station(network, place):
    warned(qt.approximate, network, match=f"at '{place}'")


def test_a_network_near_its_limit_is_silent():
    assert qt.approximate(line(qt.Renewal(qt.Erlang(stages=2, mean=1)), 0.85, 0.8)).note == ""


@pytest.mark.parametrize("servers", [1, 14, math.inf])
def test_the_pointwise_approximation_warns_when_the_queue_lags(servers):
    def cycle(period):
        level = 0.6 * min(servers, 14)
        rate = qt.TimeVaryingPoisson(
            rate=lambda t: level * (1 + 0.5 * np.sin(2 * np.pi * t / period)), period=period
        )
        return fed_by(rate, servers=servers), period * np.linspace(1, 2, 9)

    fast = warned(qt.pointwise_stationary, *cycle(3), match="faster than.*solve_transient")
    assert np.abs(np.log(fast.L / qt.solve_transient(*cycle(3)).L)).max() > 0.3
    assert qt.pointwise_stationary(*cycle(1e5)).note == ""
