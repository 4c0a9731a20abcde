import math

import ciw
import numpy as np
import pytest
from references import METRICS, close, queue

import qtheory as qt

CLASSES = [qt.CustomerClass(name=name, share=share) for name, share in (("a", 0.3), ("b", 0.7))]
BUSY = queue("M/E2/2/6", 3, join=lambda n: 0.9, patience=qt.Lognormal(mean=1, scv=1))


def sequential(values):
    return ciw.dists.Sequential([*values, math.inf])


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


def test_a_path_by_hand():
    path = qt.replay([1, 2, 3, 9], [3, 2, 1, 1], begin=0)
    assert (path.start.tolist(), path.departure.tolist()) == ([1, 4, 6, 9], [4, 6, 7, 10])
    assert (path.L, path.Lq, path.W, path.Wq) == (1.2, 0.5, 3, 1.25)
    assert (path.p_wait, path.utilization, path.throughput) == (0.5, 0.7, 0.4)
    assert path.time_view().tolist() == [0.3, 0.3, 0.3, 0.1]
    assert path.arrival_view().tolist() == path.departure_view().tolist() == [0.5, 0.25, 0.25]
    assert path.to_frame().loc[3, ["wait", "found", "outcome"]].tolist() == [3, 2, "served"]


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


def test_common_random_numbers():
    base = qt.sample_path(queue("M/M/1", 1), 3000, seed=1)
    other = qt.sample_path(queue("M/M/3/5/SIRO", 1, patience=qt.Exponential(mean=1)), 2000, seed=1)
    bursty = qt.sample_path(
        queue("M/M/1", 1).replace(arrivals=qt.Batch(batch_rate=1, size=3)), 3000, seed=1
    )
    assert np.array_equal(other.arrival, base.arrival[:2000])
    assert np.array_equal(other.service, base.service[:2000])
    assert np.array_equal(bursty.service, base.service)


def test_littles_law_and_level_crossings_are_exact_on_a_finished_path():
    path = qt.sample_path(BUSY, 2000, seed=1)
    assert (path.L, path.Lq) == (close(path.entry_rate * path.W), close(path.entry_rate * path.Wq))
    assert path.arrival_view() == pytest.approx(path.departure_view())
    assert all(math.isfinite(getattr(path, name)) for name in METRICS)


def test_the_cost_identity_for_several_rules():
    path = qt.replay([0, 1, 2], [2, 2, 1])

    def remaining_work(customer, t):
        return customer.service if t < customer.start else customer.departure - t

    for rules, total in [
        ({"rate": lambda customer, t: 1}, 8),
        ({"rate": remaining_work}, (2 * 1 + 1 * 2) + (4 + 4 + 1) / 2),
        ({"fee": lambda customer: 10 * (customer.wait > 1.5)}, 10),
    ]:
        books = path.cost_identity(**rules)
        assert (books.earning_rate, books.mean_payment) == (close(total / 5), close(total / 3))
    messy = qt.sample_path(BUSY, duration=100, seed=1)
    assert messy.cost_identity(rate=lambda customer, t: t < customer.start).earning_rate == close(
        messy.Lq
    )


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
