import math

import numpy as np
import pytest

import qtheory as qt
from qtheory.model import overtime

SHORT_SHIFTS = qt.Rota([0, 4], period=2)
# Four are busy through the shift, and each finishes during the break with chance 1 − 1/e.
CAPACITY = (4 + 4 * (1 - math.exp(-1))) / 2


def served_by(rota, rate, service=None):
    service = service or qt.Exponential(mean=1)
    return qt.Queue(arrivals=qt.Poisson(rate=rate), service=service, servers=rota)


@pytest.mark.parametrize(
    ("rota", "service", "expected"),
    [
        (SHORT_SHIFTS, qt.Exponential(mean=1), CAPACITY),
        (SHORT_SHIFTS, qt.Deterministic(0.8), 4 * 2 * 0.8 / 2),
        (SHORT_SHIFTS, qt.Deterministic(0.1), 2),
        (SHORT_SHIFTS, qt.Deterministic(3), 3),
        (qt.Rota([0, 4, 2], period=3, clear_line=True), qt.Deterministic(1), 8 / 3),
    ],
)
def test_the_capacity_against_a_hand_calculation(rota, service, expected):
    wide, narrow = overtime.bounds(rota, service), overtime.measured(rota, service)
    assert wide.least <= narrow.least <= expected <= narrow.most <= wide.most
    assert narrow.most - narrow.least < 0.02 * expected


def test_a_queue_that_overtime_makes_stable_is_simulated():
    queue = served_by(SHORT_SHIFTS, 2.1)
    wait = qt.simulate(queue, 100_000, seed=1).Wq
    path = qt.sample_path(queue, 100_000, seed=2)
    assert wait.agrees_with(np.mean(path.wait)) and wait.mean == pytest.approx(0.52, abs=0.02)


def test_the_verdict_is_no_stronger_than_what_is_known():
    with pytest.raises(qt.UnstableQueueError, match=r"cannot keep up.* at most 3\.2\d+ with over"):
        qt.simulate(served_by(SHORT_SHIFTS, 3.4))
    with pytest.raises(qt.UnstableQueueError, match="too close to its limit to tell"):
        qt.simulate(served_by(SHORT_SHIFTS, CAPACITY))
    with pytest.raises(qt.UnstableQueueError, match="cannot keep up"):
        qt.simulate(served_by(qt.Rota([100, 300], period=10_000), 201))
    with pytest.raises(qt.NoExactSolutionError):
        qt.solve(served_by(SHORT_SHIFTS, 2.1))


def test_servers_who_clear_the_line_count_while_they_do():
    rota = qt.Rota([0, 4], period=20, clear_line=True)
    assert qt.simulate(served_by(rota, 3), 50_000, seed=1).throughput.agrees_with(3)
