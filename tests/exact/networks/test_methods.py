import math
import re

import pytest
import sympy as sp
from scipy import stats
from simulated_networks import station, tandem

import qtheory as qt

STEADY = station(qt.Deterministic(1))
SWITCH = [[0, 1], [1, 0]]
TWO_SPEEDS = qt.Network(
    stations={"a": station(), "b": station()},
    visits={"a": 1, "b": 1},
    classes={
        "x": qt.Traffic(population={"a": 1}),
        "y": qt.Traffic(population={"a": 1}, service={"b": qt.Exponential(mean=2)}),
    },
)


@pytest.mark.parametrize(
    ("network", "reason"),
    [
        (tandem(0.5, station(), STEADY), "FCFS service that is not exponential at 'b'"),
        (tandem(3, station(), STEADY), "FCFS service that is not exponential at 'b'"),
        (tandem(3, station(qt.General(mean=1, scv=2))), "not exponential at 'a'"),
        (tandem(0.5, station(qt.Pareto(mean=1, shape=1.5))), "not exponential at 'a'"),
        (
            tandem(0.1, station(qt.PhaseType(initial=[1, 0], generator=[[-2, 2], [0, -1]]))),
            "not exponential at 'a'",
        ),
        (
            tandem(qt.MarkovArrivals.modulated(rates=[0, 1], switching=SWITCH), station()),
            "Markov-modulated arrivals at 'a'",
        ),
        (TWO_SPEEDS, "FCFS service whose mean differs by class at 'b'"),
        (tandem(qt.Renewal(qt.Deterministic(2)), station()), "renewal arrivals at 'a'"),
        (tandem(qt.Batch(batch_rate=0.1, size=2), station()), "batch arrivals at 'a'"),
        (tandem(qt.Hawkes(baseline=0.2, jump=1, decay=2), station()), "Hawkes arrivals at 'a'"),
        (
            tandem(qt.TimeVaryingPoisson(rate=[0.1, 0.5], period=2), station()),
            "time-varying arrivals at 'a'",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:this approximation may be far out")
def test_a_refusal_names_the_station_and_the_reason_and_its_advice_works(network, reason):
    with pytest.raises(qt.NoExactSolutionError, match=reason) as refusal:
        qt.solve(network)
    advice = str(refusal.value).rpartition("; ")[2]
    answers = [qt.approximate(network, m) for m in re.findall("method='(.*)'", advice)]
    answers += [qt.simulate(network, 100, seed=1)] if "simulate" in advice else []
    assert answers


@pytest.mark.parametrize(
    "law",
    [
        qt.Erlang(stages=1, mean=2),
        stats.expon(scale=2),
        qt.PhaseType(initial=[1], generator=[[-0.5]]),
    ],
)
def test_an_exponential_in_disguise_has_a_product_form(law):
    assert qt.solve(tandem(qt.Renewal(law), station(law, servers=2))).L == pytest.approx(4 / 3)


def test_a_modulated_process_with_one_rate_is_poisson():
    steady = qt.MarkovArrivals.modulated(rates=[0.5, 0.5], switching=SWITCH)
    assert qt.solve(tandem(steady, station(), station())).L == pytest.approx(2)


def test_any_service_will_do_where_nobody_can_wait():
    assert qt.solve(tandem(1, STEADY, STEADY)).W == 2
    pair = tandem(2, station(qt.Deterministic(3), servers=2), station(servers=math.inf))
    assert qt.solve(pair).throughput == pytest.approx(0.5)


@pytest.mark.parametrize("verb", [qt.solve, qt.approximate])
def test_symbols_are_sent_to_derive(verb):
    with pytest.raises(TypeError, match="symbols mu; only derive"):
        verb(tandem(2, station(qt.Exponential(rate=sp.Symbol("mu", positive=True)))))


def test_a_method_that_does_not_fit_names_one_that_does():
    closed = tandem(3, station(), station())
    with pytest.raises(ValueError, match="one of 'decomposition', 'schweitzer', 'bounds'"):
        qt.approximate(closed, "kingman")
    with pytest.raises(ValueError, match=r"a closed class; .* method='schweitzer'"):
        qt.approximate(closed, "decomposition")
    with pytest.raises(ValueError, match=r"an open class; .* method='decomposition'"):
        qt.approximate(tandem(0.5, station()), "bounds")
    assert qt.approximate(closed, "Balanced job").method == "balanced-job bounds"
