import heapq
import math

import numpy as np
import pandas as pd
import pytest
from references import queue
from scipy.linalg import expm, null_space

import qtheory as qt


def by_rule(arrivals, services, patience, times, counts, clear_line):
    """Give each customer in turn the first moment with fewer in service than are on duty."""
    starts, ends, line_clears = [], [], -math.inf
    for came, work, limit in zip(arrivals, services, patience, strict=True):
        after = max([came, *(start for start in starts if not math.isnan(start))])
        moments = sorted({after, *(t for t in [*times, *ends] if t > after)})

        def on_duty(now, came=came, line_clears=line_clears):
            latest = np.searchsorted(times, now, "right") - 1
            line_is_unbroken = came < max(times[latest], line_clears)
            stays_on = clear_line and not counts[latest] and line_is_unbroken
            return counts[latest - 1] if stays_on else counts[latest]

        start = next(now for now in moments if sum(end > now for end in ends) < on_duty(now))
        line_clears = start
        starts.append(start if start <= came + limit else math.nan)
        if start <= came + limit:
            heapq.heappush(ends, start + work)
    return starts


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", ["plain", "impatient", "ties", "clear_line"])
def test_starts_agree_with_the_rule_customer_by_customer(kind, seed):
    rng = np.random.default_rng(seed)
    gaps, services, patience = rng.exponential([[0.5], [1.1], [2]], (3, 150))
    if kind == "ties":
        gaps, services, patience = np.round(gaps), np.ceil(services), np.round(patience)
    if kind in ("plain", "clear_line"):
        patience = np.full(150, math.inf)
    cycle = [*rng.integers(1, 7, 4), 0]
    rota = qt.Rota(cycle, period=15, clear_line=kind == "clear_line")
    arrivals = gaps.cumsum() + 7
    path = qt.replay(arrivals, services, rota, patience_times=patience)
    expected = by_rule(
        arrivals, services, patience, 3 * np.arange(200), cycle * 40, rota.clear_line
    )
    assert path.start == pytest.approx(expected, rel=1e-12, nan_ok=True)


def test_nobody_is_cut_off_and_overtime_counts_as_on_duty():
    path = qt.replay([0, 0, 1, 1], [4, 6, 1, 1], {0: 2, 2: 1, 6.5: 3})
    assert path.start.tolist() == [0, 0, 6, 6.5]
    assert path.p_wait == 0.5
    assert path.utilization == pytest.approx(12 / (2 * 4 + 1 * 2.5 + 3 * 1))


def test_a_rota_that_ends_warns_of_those_it_never_serves():
    with pytest.warns(RuntimeWarning, match="1 customers are never served"):
        path = qt.replay([0, 1], 5, {0: 1, 2: 0})
    assert path.outcome.tolist() == ["served", "unfinished"]
    assert qt.replay([0, 1], 5, qt.Rota({0: 1, 2: 0}, clear_line=True)).wait.tolist() == [0, 4]
    sources = queue("M/M/1/2/2", 1).replace(servers={0: 1, 5: 0})
    assert qt.sample_path(sources, duration=500, seed=1).counts.unfinished == 2


def test_clock_times_follow_the_local_clock_across_its_change():
    came = pd.to_datetime(["2025-03-29 08:50", "2025-03-31 08:50"]).tz_localize("Europe/London")
    rota = qt.Rota({"09:00": 1, "17:00": 0})
    assert qt.replay(came, 60, rota).wait.tolist() == [600, 600]
    assert qt.replay(came.tz_localize(None), 60, rota).wait.tolist() == [600, 600]
    log = qt.read_log(pd.DataFrame({"at": came.tz_localize(None)}), "at", timezone="Europe/London")
    assert qt.replay(log, 60, rota).wait.tolist() == [600, 600]
    dated = {came[0].normalize(): 0, came[1] + pd.Timedelta("1min"): 2}
    assert qt.replay(log, 60, dated).wait.tolist() == [47 * 3600 + 60, 60]


def test_huge_integer_times_keep_their_rota():
    path = qt.replay(np.array([0, 100]) + 2**60, 1000, {2**60: 1, 2**60 + 512: 2})
    assert path.wait.tolist() == [0, 412]


def test_the_long_run_agrees_with_a_periodic_chain():
    counts, slot, rate, room = [3, 1, 0], 2.0, 1.2, 4
    states = [(busy, waiting) for busy in range(4) for waiting in range(room + 1 - busy)]

    def settled(busy, waiting, on_duty):
        moved = max(min(waiting, on_duty - busy), 0)
        return states.index((busy + moved, waiting - moved))

    size = len(states)
    steps = []
    for on_duty in counts:
        change, rates = np.zeros((size, size)), np.zeros((2 * size, 2 * size))
        for i, (busy, waiting) in enumerate(states):
            change[i, settled(busy, waiting, on_duty)] = 1
            if busy + waiting < room:
                rates[i, settled(busy, waiting + 1, on_duty)] += rate
            if busy:
                rates[i, settled(busy - 1, waiting, on_duty)] += busy
        rates -= np.diag(rates.sum(axis=1))
        rates[:size, size:] = np.eye(size)  # so the exponential holds the time in each state too
        steps.append(change @ expm(rates * slot)[:size])
    cycle = np.linalg.multi_dot([step[:, :size] for step in steps])
    law = null_space(cycle.T - np.eye(size), 1e-9)[:, 0]
    law, (busy, waiting), totals = law / law.sum(), np.transpose(states), np.zeros(3)
    for on_duty, step in zip(counts, steps, strict=True):
        law, time = (law @ step).reshape(2, size)
        totals += time @ np.transpose([waiting, busy, np.maximum(busy, on_duty)])
    system = queue("M/M/1", rate).replace(capacity=room, servers=qt.Rota(counts, period=3 * slot))
    run = qt.simulate(system, 200_000, seed=1)
    assert run.Lq.agrees_with(totals[0] / (3 * slot))
    assert run.utilization.agrees_with(totals[1] / totals[2])


def test_a_level_rota_is_a_fixed_number():
    fixed = queue("M/M/3", 2.5, patience=qt.Exponential(mean=2))
    one, other = (
        qt.simulate(fixed.replace(servers=servers), 50_000, seed=1, warmup=0)
        for servers in (3, qt.Rota([3, 3], period=7))
    )
    for name in ("L", "Wq", "p_wait", "p_abandon", "utilization"):
        assert getattr(other, name).mean == pytest.approx(getattr(one, name).mean, rel=1e-9)


@pytest.mark.parametrize(
    "verb",
    [
        qt.solve, qt.derive, qt.approximate, qt.plot_state_diagram, qt.BirthDeath.from_queue,
        qt.plot_against_load, lambda system: qt.solve_transient(system, 1),
        lambda system: qt.pointwise_stationary(system, 1),
        lambda system: qt.animate(qt.sample_path(system, 9, seed=1)),
    ],
)  # fmt: skip
def test_other_verbs_refuse_a_rota_by_name(verb):
    with pytest.raises(ValueError, match="rota"):
        verb(queue("M/M/1", 1).replace(servers=qt.Rota([1, 3], period=4)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qt.Rota([1, 2]), "needs the period"),
        (lambda: qt.Rota({0: 1.5}), "whole"),
        (lambda: qt.Rota({0: -1}), "servers"),
        (lambda: qt.Rota({0: 0}), "never has a server"),
        (lambda: qt.Rota({0: 1, 5: 2}, period=5), "just under its period"),
        (lambda: qt.Rota({"00:00": 1, "24:00": 2}), "same time"),
        (lambda: qt.Rota({"9am": 1}), "clock times such as"),
        (lambda: qt.replay([0, 1], 1, {5: 1}), "starts 5 after the first arrival"),
        (lambda: qt.replay([0], 1, {pd.Timestamp("2025-01-01"): 1}), "only the rota has dates"),
        (lambda: qt.simulate(queue("M/M/1", 1).replace(servers={0: 2})), "does not repeat"),
        (
            lambda: qt.simulate(queue("M/M/1", 3).replace(servers=qt.Rota([1, 3], period=2))),
            "fill 3 servers, and the rota has 2",
        ),
    ],
)
def test_refusals_name_the_cause(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


def test_clock_times_are_local_for_epoch_seconds_read_with_a_zone():
    eight_in_paris = 1_751_349_600  # 2025-07-01 06:00 UTC
    rows = pd.DataFrame({"at": [eight_in_paris, eight_in_paris + 60], "talk": [30, 30]})
    log = qt.read_log(rows, "at", duration="talk", unit="s", timezone="Europe/Paris")
    assert qt.replay(log, servers={"09:00": 1, "17:00": 0}).wait.tolist() == [3600, 3570]
    assert qt.replay(log, servers={0: 0, 100: 1}).wait.tolist() == [100, 70]
