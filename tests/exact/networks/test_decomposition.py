import numpy as np
import pytest
from network_references import draw_network, table_of
from simulated_networks import station, tandem

import qtheory as qt


@pytest.mark.parametrize("seed", range(8))
def test_it_is_exact_on_a_product_form(seed):
    network = draw_network(np.random.default_rng(seed), "oo")
    found, exact = qt.approximate(network), qt.solve(network)
    assert table_of(found, "Wq") == pytest.approx(table_of(exact, "Wq"), rel=1e-9, abs=0)
    assert "an approximation" in repr(found)


def test_variability_travels_down_a_line_by_the_linking_equation():
    gaps = qt.Renewal(qt.General(mean=1, scv=3))
    first, second = station(qt.General(mean=0.8, scv=0.25)), station(qt.General(mean=0.5, scv=2))
    a, b = qt.approximate(tandem(gaps, first, second)).stations.values()
    leaving = 0.64 * 0.25 + 0.36 * 3
    assert (a.arrival_scv, a.departure_scv, b.arrival_scv) == pytest.approx((3, leaving, leaving))
    assert (a.Wq, b.Wq) == pytest.approx((3.25 / 2 * 4 * 0.8, (leaving + 2) / 2 * 0.5))


@pytest.mark.filterwarnings("ignore:this approximation may be far out")
def test_a_split_thins_variability_and_a_merge_averages_it():
    network = qt.Network(
        stations={"a": station(1e-9), "b": station(0.1)},
        arrivals={"a": qt.Renewal(qt.Deterministic(1)), "b": qt.Batch(batch_rate=0.25, size=3)},
        routing={"a": {"b": 0.25}},
    )
    assert qt.approximate(network).stations["b"].arrival_scv == pytest.approx(
        0.25 * 0.75 + 0.75 * 3
    )


def test_immediate_feedback_has_the_mean_number_of_one_long_service():
    network = tandem(0.3, station(qt.Deterministic(1))).replace(routing={"a": {"a": 0.5}})
    # The total service is geometric, with mean 2 and mean square 6.
    assert qt.approximate(network).L == pytest.approx(0.6 + 0.3**2 * 6 / (2 * 0.4))


def test_classes_at_one_station_wait_as_pollaczek_and_khinchine_say():
    classes = {
        name: qt.Traffic(arrivals={"a": qt.Poisson(rate=rate)}, service={"a": qt.Deterministic(s)})
        for name, rate, s in [("small", 0.4, 1), ("large", 0.1, 3)]
    }
    found = qt.approximate(qt.Network(stations={"a": qt.Station()}, classes=classes))
    assert table_of(found, "Wq") == pytest.approx(np.full((2, 1), (0.4 + 0.9) / (2 * 0.3)))


def test_an_infinite_variance_is_refused_with_its_place():
    with pytest.raises(ValueError, match="the service time at 'b' is infinite; use simulate"):
        qt.approximate(tandem(0.5, station(), station(qt.Pareto(mean=1, shape=1.5))))


def test_a_delay_that_smooths_a_flow_is_warned_of():
    stations = {
        "road": qt.Station(service=qt.Exponential(mean=10), servers=np.inf),
        "desk": qt.Station(service=qt.Deterministic(0.8)),
    }
    booked = {"road": qt.Renewal(qt.Deterministic(1))}
    clinic = qt.Network(stations=stations, arrivals=booked, routing={"road": {"desk": 1}})
    with pytest.warns(RuntimeWarning, match="'road' serves many at once"):
        qt.approximate(clinic)
    walk_in = clinic.replace(arrivals={"road": qt.Poisson(rate=1)})
    assert qt.approximate(walk_in).Wq == pytest.approx(0.8 * 0.8 / (2 * 0.2))
