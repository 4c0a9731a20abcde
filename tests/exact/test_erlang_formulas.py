import math

import mpmath as mp
import numpy as np
import pytest

import qtheory as qt


def by_recursion(servers, load):
    """Erlang B to 40 digits, from B(k) = aB(k − 1) / (k + aB(k − 1))."""
    with mp.workdps(40):
        lost = mp.mpf(1)
        for k in range(1, servers + 1):
            lost = load * lost / (k + load * lost)
        return lost


@pytest.mark.parametrize("servers", [1, 2, 7, 59, 60, 61, 170, 1000, 10_000])
def test_both_against_the_recursion(servers):
    for load in servers * np.array([1e-9, 0.1, 0.6, 0.9, 0.999, 1, 1.05, 1.3, 4, 30, 1e9]):
        lost = by_recursion(servers, mp.mpf(load))
        assert qt.erlang_b(servers, load) == pytest.approx(float(lost), rel=1e-9, abs=1e-300)
        if load < servers:
            waiting = float(servers * lost / (servers - load + load * lost))
            assert qt.erlang_c(servers, load) == pytest.approx(waiting, rel=1e-9, abs=1e-300)


def test_the_most_servers():
    with mp.workdps(30):
        k, a = 10**6, mp.mpf(999_000)
        lost = float(a**k * mp.exp(-a) / mp.gammainc(k + 1, a))
    assert qt.erlang_b(k, 999_000) == pytest.approx(lost, rel=1e-8)


def test_arrays_broadcast_and_numbers_stay_floats():
    table = qt.erlang_b(np.c_[[0, 1, 2, math.inf]], [0, 1, 3])
    assert table == pytest.approx(np.array([[1, 1, 1], [0, 0.5, 0.75], [0, 0.2, 9 / 17], [0] * 3]))
    assert type(qt.erlang_c(2, 1)) is float
    assert qt.erlang_c(range(1, 3), 0).tolist() == [0, 0]
    assert qt.erlang_b([], 1).size == 0


def test_an_overloaded_queue_warns():
    with pytest.warns(RuntimeWarning, match="servers=1 and offered_load=2 .* no steady state"):
        assert qt.erlang_c([1, 2, 3], 2) == pytest.approx([1, 1, 4 / 9])


@pytest.mark.parametrize("formula", [qt.erlang_b, qt.erlang_c])
@pytest.mark.parametrize(
    ("servers", "load", "words"),
    [
        (4.5, 6, "servers come first"),
        (-1, 1, "whole number"),
        (10**7, 1, "at most"),
        (3, -1, "zero or more"),
        (3, math.inf, "finite"),
        (3, math.nan, "nan"),
        ("3", 1, "must be numbers"),
        ([3, 4], [1, 2, 2], "do not match"),
    ],
)
def test_bad_input_is_named(formula, servers, load, words):
    with pytest.raises((ValueError, TypeError), match=words):
        formula(servers, load)
