import dataclasses
import math

import numpy as np
import pytest
import sympy as sp
from references import queue
from scipy import stats

import qtheory as qt

PLAIN = {"arrivals": qt.Poisson(rate=1), "service": qt.Exponential(mean=1)}


@pytest.mark.parametrize("bad", [-1, 0, math.nan, math.inf])
@pytest.mark.parametrize(
    ("name", "build"),
    [
        ("rate", lambda x: qt.Poisson(rate=x)),
        ("mean", lambda x: qt.Exponential(mean=x)),
        ("arrival_rate", lambda x: queue("M/M/1", x)),
        ("service_rate", lambda x: queue("M/D/1", 1, x)),
        ("batch_rate", lambda x: qt.Batch(batch_rate=x, size=2)),
        ("decay", lambda x: qt.Hawkes(baseline=1, jump=1, decay=x)),
    ],
)
def test_a_bad_rate_is_named(name, build, bad):
    with pytest.raises(ValueError, match=name):
        build(bad)


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"servers": 2.5}, ValueError, "servers.*2.5"),
        ({"servers": 0}, ValueError, "servers"),
        ({"servers": True}, TypeError, "servers"),
        ({"servers": "2"}, TypeError, "servers"),
        ({"servers": 10**7}, ValueError, "at most 1,000,000"),
        ({"servers": 3, "capacity": 2}, ValueError, "capacity"),
        ({"join": 0.5}, TypeError, "join"),
        ({"patience": 3}, TypeError, "patience"),
        ({"arrivals": qt.Exponential(mean=1)}, TypeError, "Renewal"),
        ({"service": stats.norm(5, 1)}, ValueError, "service can go negative"),
        ({"service": stats.gamma(-1)}, ValueError, "SciPy rejects"),
        ({"discipline": "PS"}, ValueError, "discipline"),
        ({"discipline": "priority"}, ValueError, "classes"),
        ({"classes": [qt.CustomerClass(name="a", share=0.5)]}, ValueError, "add up to 1"),
        ({"population": 3, "arrivals": qt.Batch(batch_rate=1, size=2)}, ValueError, "population"),
    ],
)
def test_a_bad_description_names_its_cause(changes, error, words):
    with pytest.raises(error, match=words):
        qt.Queue(**PLAIN | changes)


@pytest.mark.parametrize(
    ("text", "fields"),
    [
        ("m / m / 2", (2, None, None, "FCFS")),
        ("M/M/∞", (math.inf, None, None, "FCFS")),
        ("M/M/Inf", (math.inf, None, None, "FCFS")),
        ("M/M/2/5/9/lifo", (2, 5, 9, "LCFS")),
        ("M/M/2/inf/∞/FIFO", (2, None, None, "FCFS")),
        ("M/M/1/10/siro", (1, 10, None, "SIRO")),
    ],
)
def test_kendall_reads_every_field(text, fields):
    read = queue(text, 1)
    assert (read.servers, read.capacity, read.population, read.discipline) == fields
    assert queue(read.notation, 1) == read


def test_kendall_letters_have_the_given_rates():
    read = queue("e3/d/1", 2, 4)
    assert read.arrivals == qt.Renewal(qt.Erlang(stages=3, mean=0.5))
    assert read.service == qt.Deterministic(0.25)
    assert qt.kendall("G/G/1", arrivals=stats.uniform(1, 2), service=stats.gamma(1.5)).load == 0.75


@pytest.mark.parametrize("text", ["M/M", "M/X/1", "M/M/k", "M/M/1.5", "M/G/1", "M/M/1/2/3/4/5", ""])
def test_kendall_refuses_what_it_cannot_read(text):
    with pytest.raises(ValueError, match="notation"):
        queue(text, 1)


def test_a_queue_is_a_frozen_value_whose_repr_rebuilds_it():
    system = queue("M/E2/3/7", 1.5, patience=qt.Pareto(shape=3, mean=2))
    assert eval(repr(system), {name: getattr(qt, name) for name in qt.__all__}) == system
    assert queue(system.notation, 1.5, patience=system.patience) == system
    assert len({system, system.replace(servers=np.int64(3))}) == 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        system.servers = 4


@pytest.mark.parametrize("route", [qt.solve, qt.simulate, qt.derive, qt.approximate, qt.compare])
@pytest.mark.parametrize(
    ("system", "words"),
    [
        (queue("M/M/5", 10), "load is 2.*11 servers"),
        (queue("M/M/1", 1), "load is 1.*2 servers"),
        (queue("M/M/3", 0.3, 0.1), "load is 1.*4 servers"),
        (queue("M/M/1", 5, join=lambda n: 0.5), "load is 2.5.*3 servers"),
    ],
)
def test_an_unstable_queue_gives_its_load_and_cure(route, system, words):
    with pytest.raises(qt.UnstableQueueError, match=words):
        route(system)


@pytest.mark.parametrize("route", [qt.solve, qt.simulate])
def test_only_derive_takes_symbols(route):
    with pytest.raises(TypeError, match="only derive takes symbols"):
        route(queue("M/M/1", sp.Symbol("x", positive=True)))
