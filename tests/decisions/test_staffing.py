import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from references import birth_death, erlang_c, queue
from scipy.linalg import expm
from scipy.stats import gamma, weibull_min

import qtheory as qt


def test_the_call_centre():
    calls = queue("M/M/1", 100 / 1800, 1 / 180)
    assert qt.servers_needed(calls, service_level=0.8, within=20) == 14


@settings(max_examples=25)
@given(st.floats(-1, 4.9), st.floats(-6, 1))
def test_the_answer_is_enough_and_one_fewer_is_not(log_load, log_wait):
    offered, target = 10**log_load, 10**log_wait
    k = qt.servers_needed(queue("M/M/7", offered), mean_wait=target)
    assert erlang_c(k, offered, 1)[0] / (k - offered) <= target
    assert k - 1 <= offered or erlang_c(k - 1, offered, 1)[0] / (k - 1 - offered) > target


def test_a_loss_system_stays_one():
    loss, lines = 1, 0
    while loss > 0.01:
        lines += 1
        loss = 10 * loss / (lines + 10 * loss)
    assert qt.servers_needed(queue("M/M/1/1", 10), p_block=0.01) == lines == 18
    with pytest.raises(ValueError, match="capacity"):
        qt.servers_needed(queue("M/M/1", 10), p_block=0.01)


def test_by_simulation_when_there_is_no_exact_solution():
    # With every service lasting 1, arrivals 0.3 apart need four servers, and then never wait.
    assert qt.servers_needed(queue("D/D/1", 1 / 0.3), mean_wait=0.01) == 4
    # Steady service about halves the wait: M/M/5 gives 0.55 and M/M/6 gives 0.14.
    assert qt.servers_needed(queue("M/D/1", 4), mean_wait=0.4) == 5
    assert qt.servers_needed(queue("M/M/1", 4), mean_wait=0.4) == 6


@pytest.mark.parametrize(("margin", "servers"), [(1.004, 5), (0.996, 6)])
def test_a_mean_wait_is_settled_to_a_fraction_of_one_per_cent(margin, servers):
    # A plain run of 16 million customers gives ±1%, and would warn.
    disguised = qt.Queue(arrivals=qt.Poisson(rate=4.5), service=weibull_min(1))
    target = margin * float(erlang_c(5, 4.5, 1)[0]) / 0.5
    with warnings.catch_warnings(action="error"):
        assert qt.servers_needed(disguised, mean_wait=target) == servers


def test_a_target_too_close_to_call_gives_a_warning():
    # Two servers' mean wait is exactly 1/3, which no simulation can settle.
    disguised = qt.Queue(arrivals=qt.Poisson(rate=1), service=weibull_min(1))
    with pytest.warns(RuntimeWarning, match="too close"):
        assert qt.servers_needed(disguised, mean_wait=1 / 3) == 3


@pytest.mark.parametrize(
    ("targets", "error", "words"),
    [
        ({}, TypeError, "give a target"),
        ({"service_level": 0.8}, TypeError, "within"),
        ({"service_level": 80, "within": 20}, ValueError, "fraction"),
        ({"leave_within": 20}, TypeError, "service_level"),
        ({"service_level": 0.8, "within": 1, "leave_within": 2}, TypeError, "not both"),
        ({"service_level": 0.8, "leave_within": 0}, ValueError, "leave_within"),
        ({"mean_stay": -1}, ValueError, "mean_stay"),
        ({"mean_wait": 0}, ValueError, "mean_wait"),
        ({"p_block": 0.1}, ValueError, "cannot be met"),
        ({"p_abandon": 0.1}, ValueError, "patience"),
    ],
)
def test_bad_targets(targets, error, words):
    with pytest.raises(error, match=words):
        qt.servers_needed(queue("M/M/1", 3, join=lambda n: 0.8), **targets)


CALLS = queue("M/M/1", 100 / 1800, 1 / 180)
PROMISE = {"service_level": 0.8, "within": 20}


def answered_in_time(servers, patience, places=60):
    """Follow a caller through the places in line until served, by a matrix exponential."""
    _, found, metrics = birth_death(
        100 / 1800, 1 / 180, servers, servers + places, theta=1 / patience
    )
    moves = servers / 180 + np.arange(places) / patience
    generator = np.diag(moves, -1) - np.diag(np.append(0, moves + 1 / patience))
    start = np.array([sum(found[:servers]), *found[servers:-1]], float)
    return float(1 - metrics["p_block"]) * (start @ expm(20 * generator))[0]


@pytest.mark.parametrize(("patience", "lenient", "strict"), [(30, 8, 11), (12, 1, 11)])
def test_a_target_met_by_losing_callers_names_the_other_answer(patience, lenient, strict):
    calls = CALLS.replace(patience=qt.Exponential(mean=patience))
    assert answered_in_time(strict - 1, patience) < 0.8 <= answered_in_time(strict, patience)
    lost = birth_death(100 / 1800, 1 / 180, lenient, 70, theta=1 / patience)[2]["p_abandon"]
    with pytest.warns(
        RuntimeWarning, match=f"losing {float(lost):.0%}.*{strict} are needed"
    ) as caught:
        assert qt.servers_needed(calls, **PROMISE) == lenient
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        assert qt.servers_needed(calls, **PROMISE, lost="on time") == lenient
        assert qt.servers_needed(calls, **PROMISE, lost="late") == strict
        assert qt.servers_needed(calls, **PROMISE, p_abandon=0.03) > strict


@pytest.mark.parametrize("patience", [qt.Exponential(mean=30), gamma(1, scale=30)])
def test_the_strict_service_level_both_solved_and_simulated(patience):
    calls = queue("M/M/1/3", 100 / 1800, 1 / 180, patience=patience)
    level = answered_in_time(10, 30, places=2)
    needed = [
        qt.servers_needed(calls, service_level=level + shift, within=20, lost="late")
        for shift in (-0.01, 0.01)
    ]
    assert needed == [10, 11]


@pytest.mark.parametrize(
    ("changes", "target", "other"),
    [
        ({"capacity": 1}, PROMISE, "11 are needed"),
        ({"capacity": 1}, {"mean_wait": 10}, "14 are needed"),
        ({"patience": qt.Exponential(mean=5)}, {"mean_wait": 10}, "14 are needed"),
        ({"capacity": 6, "patience": qt.Exponential(mean=5)}, {"p_block": 0.01}, "are needed"),
        ({"join": lambda n: 0.5}, PROMISE, "no number is enough"),
    ],
)
def test_every_kind_of_loss_is_a_warning(changes, target, other):
    with pytest.warns(RuntimeWarning, match=other):
        qt.servers_needed(CALLS.replace(**changes), **target)


def test_the_waiting_places_are_kept_and_not_the_capacity():
    blocking = [birth_death(10, 1, k, k + 2)[2]["p_block"] for k in range(1, 25)]
    expected = 1 + next(i for i, chance in enumerate(blocking) if chance <= 0.01)
    assert qt.servers_needed(queue("M/M/7/9", 10), p_block=0.01) == expected


def test_lost_takes_two_words():
    with pytest.raises(ValueError, match='"late" or "on time"'):
        qt.servers_needed(CALLS, **PROMISE, lost=True)


def stay_exceeds(t, servers, offered=10):
    """P(stay > t) in M/M/k with unit service: a service, after an exponential wait or none."""
    waits, rate = float(erlang_c(servers, offered, 1)[0]), servers - offered
    both = (
        (1 + t) * np.exp(-t) if rate == 1 else (rate * np.exp(-t) - np.exp(-rate * t)) / (rate - 1)
    )
    return (1 - waits) * np.exp(-t) + waits * both


@pytest.mark.parametrize("limit", [3.01, 3.1, 600 / 180, 6])
def test_a_target_on_the_stay(limit):
    expected = next(k for k in range(11, 40) if stay_exceeds(limit, k) <= 0.05)
    assert qt.servers_needed(CALLS, service_level=0.95, leave_within=180 * limit) == expected


@pytest.mark.parametrize("service", [qt.Exponential(mean=180), weibull_min(1, scale=180)])
def test_stays_both_solved_and_simulated(service):
    calls = CALLS.replace(service=service)
    # The mean waits with 12 and 13 servers are 40 and 17.
    assert qt.servers_needed(calls, mean_stay=180 + 28) == 13
    level = 1 - (stay_exceeds(2, 12) + stay_exceeds(2, 13)) / 2
    assert qt.servers_needed(calls, service_level=level, leave_within=360) == 13


def test_a_stay_that_is_all_service_is_on_time():
    clockwork = queue("D/D/1", 1 / 0.3, 1 / 0.7)
    assert qt.servers_needed(clockwork, service_level=0.99, leave_within=0.7) == 3


@pytest.mark.parametrize("patience", [None, qt.Exponential(mean=5)])
def test_a_target_that_the_service_times_rule_out(patience):
    calls = CALLS.replace(patience=patience)
    with pytest.raises(ValueError, match=f"{np.exp(-2):.1%} of the service times alone"):
        qt.servers_needed(calls, service_level=0.95, leave_within=360)
    with pytest.raises(ValueError, match="alone average 180"):
        qt.servers_needed(calls, mean_stay=180)


def served_and_gone(servers, limit, places=60):
    """As `answered_in_time`, with patience 30 and one more state for the service."""
    found = birth_death(100 / 1800, 1 / 180, servers, servers + places, theta=1 / 30)[1]
    moves = servers / 180 + np.arange(places) / 30
    generator = np.diag([1 / 180, *moves], -1) - np.diag([0, 1 / 180, *(moves + 1 / 30)])
    start = np.array([0, sum(found[:servers]), *found[servers:-1]], float)
    return (start @ expm(limit * generator))[0]


@pytest.mark.parametrize("patience", [qt.Exponential(mean=30), gamma(1, scale=30)])
def test_those_who_give_up_leave_in_time_only_if_that_is_allowed(patience):
    calls = CALLS.replace(patience=patience)
    target = {"service_level": (served_and_gone(11, 400) + served_and_gone(12, 400)) / 2}
    assert qt.servers_needed(calls, **target, leave_within=400, lost="late") == 12


def test_a_stay_target_met_by_giving_up_names_the_other_answer():
    calls = CALLS.replace(patience=gamma(1, scale=30))
    level = (served_and_gone(11, 400) + served_and_gone(12, 400)) / 2
    with pytest.warns(RuntimeWarning, match="only by losing.*12 are needed"):
        assert qt.servers_needed(calls, service_level=level, leave_within=400) == 1


def test_a_mean_stay_met_by_losing_callers():
    with pytest.warns(RuntimeWarning, match="13 are needed"):
        qt.servers_needed(CALLS.replace(capacity=1), mean_stay=180 + 28)


def test_a_rota_is_ignored_like_any_count():
    rota = qt.Rota([2, 7], period=3600)
    assert qt.servers_needed(CALLS.replace(servers=rota), **PROMISE) == 14
    lines = CALLS.replace(servers=rota, capacity=7)
    assert qt.servers_needed(lines, p_block=0.01) == 18


def test_a_wait_that_equals_the_limit_is_on_time_in_any_unit():
    found = []
    for unit in (1, 10):
        gaps, work = qt.Empirical(np.arange(5) / unit), qt.Empirical(np.array([1, 2, 3, 6]) / unit)
        line = qt.Queue(arrivals=qt.Renewal(gaps), service=work, servers=2)
        found.append(qt.simulate(line, 50_000, seed=1).wait.sf(1 / unit).mean)
        impatient = line.replace(patience=qt.Deterministic(3 / unit))
        assert qt.simulate(impatient, 50_000, seed=1).wait.sf(3 / unit).mean == 0
    assert found[0] == found[1]


def test_a_loss_system_can_meet_a_stay_target_exactly():
    line = qt.Queue(arrivals=qt.Poisson(rate=2), service=qt.Empirical([1] * 9 + [5]), capacity=1)
    # Erlang B at 2.8 erlangs is 1.6% with 7 servers, and 0.57% with 8.
    targets = {"service_level": 0.9, "leave_within": 1, "p_block": 0.01}
    assert qt.servers_needed(line, **targets, lost="on time") == 8


def test_a_fixed_number_of_lines_is_named_and_can_be_asked_for():
    def blocking(servers, lines):
        weights = np.cumprod([1, *(20 / min(n, servers) for n in range(1, lines + 1))])
        return weights[-1] / weights.sum()

    assert blocking(24, 30) <= 0.02 < blocking(23, 30)
    lines = qt.kendall("M/M/10/30", arrival_rate=20, service_rate=1)
    with pytest.warns(RuntimeWarning, match="capacity=30, 24 are needed.*capacity=41 drops"):
        assert qt.servers_needed(lines, p_block=0.02) == 21
    assert qt.servers_needed(lines, p_block=0.02, capacity=41) == 21
    for system in (lines, lines.replace(capacity=None), lines.replace(servers=40, capacity=50)):
        assert qt.servers_needed(system, p_block=0.02, capacity=30) == 24
    with pytest.raises(ValueError, match="capacity of 20, even one for every place"):
        qt.servers_needed(lines, p_block=0.02, capacity=20)
    with pytest.raises(TypeError, match="capacity is for a Queue"):
        qt.servers_needed([0, 1, 2], mean_wait=1, capacity=20)
