import math

import numpy as np
import pytest
from scipy import stats
from simulated_networks import MIXED, station, tandem

import qtheory as qt
from qtheory.simulation.networks import paths

CLOCKWORK = tandem(
    qt.Renewal(qt.Deterministic(1)), station(qt.Deterministic(0.5)), station(qt.Deterministic(2))
)


def test_a_path_by_hand():
    path = qt.sample_path(CLOCKWORK, 3)
    frame = path.journey(3).to_frame()
    assert frame[["station", "arrival", "start", "departure", "wait"]].values.tolist() == [
        ["a", 3, 3, 3.5, 0],
        ["b", 3.5, 5.5, 7.5, 2],
    ]
    assert path.journey(3).next_station.tolist() == ["b", None]
    assert path.departures("b").tolist() == [3.5, 5.5, 7.5]
    assert path.end_to_end.tolist() == [2.5, 3.5, 4.5]
    assert path.number_at([0.5, 3.2, 3.5]).tolist() == [0, 3, 2]
    assert path.number_at(3.2, "b") == 2
    assert (path.end, path.L, path.W, path.throughput) == (7.5, 10.5 / 7.5, 3.5, 0.4)


def test_a_duration_leaves_visits_unfinished():
    path = qt.sample_path(CLOCKWORK, duration=4)
    assert path.stations["b"].outcome.tolist() == ["served", "unfinished", "unfinished"]
    assert path.stations["b"].start == pytest.approx([1.5, 3.5, math.nan], nan_ok=True)
    assert path.arrivals("a").tolist() == [1, 2, 3, 4]
    assert path.L == 5.5 / 4
    nobody = qt.sample_path(CLOCKWORK, duration=0.5)
    assert (len(nobody), nobody.L, nobody.W, nobody.stations["a"].L) == (0, 0, 0, 0)
    assert "0 visits" in repr(nobody)


def test_each_visit_begins_where_and_when_the_last_ended():
    path = qt.sample_path(MIXED, 300, seed=1)
    for customer in range(1, 12):
        own = path.journey(customer)
        assert (own.arrival[1:] == own.departure[:-1]).all()
        assert (own.station[1:] == own.next_station[:-1]).all()
        assert {*own.class_name} == {"users" if customer <= 6 else "web"}
        if customer <= 6:
            assert (own.trip == np.cumsum(own.station == "think")).all()
    closed_trips = (path.next_station == "think") & (path.trip > 0)
    assert closed_trips.sum() + path.customer.max() - 6 == 300


def test_burkes_theorem():
    path = qt.sample_path(tandem(1.5, station(servers=2), station(0.5)), 20_000, seed=1)
    gaps = np.diff(path.departures("a"))
    assert stats.kstest(gaps, stats.expon(scale=1 / 1.5).cdf).pvalue > 1e-3
    assert abs(np.corrcoef(gaps[1:], gaps[:-1])[0, 1]) < 0.03


def test_the_arrival_theorem():
    """Two equal stations share N customers uniformly, and an arrival sees N - 1 shared so."""
    path = qt.sample_path(tandem(4, station(), station()), 40_000, seed=1).stations["b"]
    assert path.time_view() == pytest.approx([1 / 5] * 5, abs=0.015)
    assert path.arrival_view() == pytest.approx([1 / 4] * 4, abs=0.015)


def test_names_stay_text():
    network = qt.Network(stations={"<b>": station()}, arrivals={"<b>": qt.Poisson(rate=0.5)})
    run = qt.simulate(network, 100, seed=1)
    for shown in (qt.sample_path(network, 3), run):
        assert "&lt;b&gt;" in shown._repr_html_() and "<b>" not in shown._repr_html_()


def test_bad_input(monkeypatch):
    path = qt.sample_path(CLOCKWORK, 3)
    with pytest.raises(ValueError, match="one of 'a', 'b', got 'c'"):
        path.departures("c")
    with pytest.raises(ValueError, match="customer can be at most 3"):
        path.journey(4)
    with pytest.raises(TypeError, match="exactly one"):
        qt.sample_path(CLOCKWORK)
    with pytest.raises(ValueError, match=r"duration=1e\+09 makes more than 10,000,000 visits"):
        qt.sample_path(CLOCKWORK, duration=1e9)
    monkeypatch.setattr("qtheory.simulation.networks.paths.MAX_VISITS", 1000)
    assert len(qt.sample_path(CLOCKWORK, 500)) == 1000
    for network, options in [(CLOCKWORK, {"customers": 501}), (MIXED, {"duration": 400})]:
        with pytest.raises(ValueError, match="more than 1,000 visits"):
            qt.sample_path(network, **options)


@pytest.mark.parametrize("rules", [{}, {"discipline": "PS"}, {"discipline": "PS", "servers": 2}])
def test_a_stations_path_is_that_of_a_lone_queue_with_the_same_customers(rules):
    own = qt.sample_path(tandem(0.9, station(0.5), station(**rules)), 60, seed=1).stations["b"]
    lone = qt.replay(own.arrival, own.service, **rules)
    times = np.linspace(0, own.end, 50)
    assert own.spells().values == pytest.approx(lone.spells().values)
    assert own.work_at(times) == pytest.approx(lone.work_at(times), abs=1e-9)
    assert own.wait == pytest.approx(lone.wait)
    assert (own.number_at(times, "waiting") == lone.number_at(times, "waiting")).all()
    assert (own.p_wait, own.interruptions.sum()) == (lone.p_wait, 0)


def test_sharing_that_is_cut_off_by_the_end_of_the_path():
    network = tandem(2, station(qt.Deterministic(3), discipline="PS"))
    own = qt.sample_path(network, duration=8).stations["a"]
    assert own.wait == pytest.approx([3, 3, math.nan, math.nan], nan_ok=True)
    assert own.spells()[["start", "end", "speed"]].values[-1].tolist() == [6, 8, 0.5]
    assert (own.work_at(7), own.Lq, own.utilization) == pytest.approx((5, 1, 1))


def test_too_many_visits_are_refused_before_they_are_made(monkeypatch):
    names = [*"abcdefghij"]
    line = qt.Network(
        stations=dict.fromkeys(names, station(0.5)),
        arrivals={"a": qt.Poisson(rate=1)},
        visits=dict.fromkeys(names, 1),
    )
    made = []
    grow = paths.NetworkEngine._grow
    monkeypatch.setattr(
        paths.NetworkEngine, "_grow", lambda self: made.append(self.records.size) or grow(self)
    )
    with pytest.raises(ValueError, match="more than 10,000,000 visits"):
        qt.sample_path(line, 1_000_010)
    assert made == []
    for network, options in [
        (line, {"duration": 1.2e6}),
        (line.replace(population={"a": 30}), {"duration": 1e6}),
    ]:
        with pytest.raises(ValueError, match="more than 10,000,000 visits"):
            qt.sample_path(network, seed=1, **options)
    assert max(made) < 500_000
