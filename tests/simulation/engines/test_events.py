import math

import ciw
import numpy as np
import pytest
from ciw_inputs import in_sequence
from references import queue

import qtheory as qt

CLASSES = [qt.CustomerClass(name=name, share=share) for name, share in (("a", 0.3), ("b", 0.7))]


def sequential(values):
    return in_sequence([*values, math.inf])


def ciw_waits(network, path):
    run = ciw.Simulation(network)
    run.simulate_until_max_time(path.end + 1)
    records = sorted(run.get_all_records(), key=lambda record: record.arrival_date)
    return [record.waiting_time for record in records], [record.record_type for record in records]


class ServiceByArrival(ciw.dists.Distribution):
    def __init__(self, path):
        self.path = path

    def sample(self, t=None, ind=None):
        return self.path.service[np.abs(self.path.arrival - ind.arrival_date).argmin()]


@pytest.mark.parametrize("discipline", ["FCFS", "LCFS"])
@pytest.mark.parametrize(
    ("servers", "capacity", "impatient"),
    [(1, None, 0), (4, None, 0), (3, 6, 0), (2, None, 1), (2, 5, 1)],
)
def test_waits_agree_with_ciw_customer_by_customer(servers, capacity, impatient, discipline):
    rng = np.random.default_rng(1)
    gaps, service, patience = rng.exponential([[1], [0.95 * servers], [3]], (3, 1500))
    path = qt.replay(
        gaps.cumsum(), service, servers, capacity=capacity, discipline=discipline,
        patience_times=patience if impatient else None,
    )  # fmt: skip
    network = ciw.create_network(
        arrival_distributions=[sequential(gaps)],
        service_distributions=[ServiceByArrival(path)],
        number_of_servers=[servers],
        queue_capacities=[capacity - servers if capacity else math.inf],
        service_disciplines=[
            ciw.disciplines.LIFO if discipline == "LCFS" else ciw.disciplines.FIFO
        ],
        reneging_time_distributions=[sequential(patience[path.entered]) if impatient else None],
    )
    waits, outcomes = ciw_waits(network, path)
    names = {"service": "served", "renege": "abandoned", "rejection": "blocked"}
    assert path.outcome.tolist() == [names[outcome] for outcome in outcomes]
    assert path.wait == pytest.approx(waits, abs=1e-9, nan_ok=True)


def test_priority_waits_agree_with_ciw_customer_by_customer():
    path = qt.sample_path(queue("M/E2/2/PR", 1.9, classes=CLASSES), 1500, seed=1)
    network = ciw.create_network(
        arrival_distributions={
            c: [sequential(np.diff(path.arrival[path.class_name == c], prepend=0))] for c in "ab"
        },
        service_distributions={c: [ServiceByArrival(path)] for c in "ab"},
        number_of_servers=[2],
        priority_classes={"a": 0, "b": 1},
    )
    assert path.wait == pytest.approx(ciw_waits(network, path)[0], abs=1e-9)


def test_random_order_picks_each_waiting_customer_equally():
    """Four wait, and the second gives up before the server is free."""
    rounds = 12_000
    arrivals = (10 * np.arange(rounds)[:, None] + np.arange(5) / 10).ravel()
    path = qt.replay(
        arrivals, 1, discipline="SIRO", patience_times=[9, 9, 0.5, 9, 9] * rounds, seed=1
    )
    orders = np.argsort(path.start.reshape(rounds, 5)[:, [1, 3, 4]], axis=1)
    _, counts = np.unique(orders, axis=0, return_counts=True)
    assert counts == pytest.approx([rounds / 6] * 6, abs=4 * math.sqrt(rounds * 5 / 36))


def test_simultaneous_events():
    assert qt.replay([0, 1], 1, capacity=1).outcome.tolist() == ["served", "served"]
    assert qt.replay([0, 0], 1, patience_times=1).outcome.tolist() == ["served", "served"]
    assert qt.replay([0, 0, 1], 5, capacity=2, patience_times=[math.inf, 1, 9]).counts.blocked == 0
    assert qt.replay([0, 0, 1], 1, discipline="LCFS").start.tolist() == [0, 1, 2]
    assert qt.replay([0, 0, 0], [3, 2, 1]).wait.tolist() == [0, 3, 5]


def test_rounding_error_does_not_break_a_tie():
    assert qt.replay([0.1, 0.3], 0.2, capacity=1).p_block == 0
    system = queue("D/D/3/3", 10, 1 / 0.3)
    assert (
        qt.simulate(system, 200_000).counts.blocked == qt.sample_path(system, 50_000).p_block == 0
    )
