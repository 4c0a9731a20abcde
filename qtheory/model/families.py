"""Which family a queue belongs to, for the routes that need a formula."""

from __future__ import annotations

from qtheory.model.arrivals import Poisson, Renewal
from qtheory.model.distributions import Distribution, Erlang, Exponential, Hyperexponential
from qtheory.model.queue import Queue


def _simplest(law: Distribution) -> Distribution:
    is_one_stage = isinstance(law, Erlang) and law.stages == 1
    if is_one_stage or (isinstance(law, Hyperexponential) and law.scv == 1):
        return Exponential(mean=law.mean)
    return law


def simplest(queue: Queue) -> Queue:
    """Return the same queue with any exponential in disguise, such as E1, written as one."""
    arrivals = queue.arrivals
    if isinstance(arrivals, Renewal):
        arrivals = Renewal(_simplest(arrivals.distribution))
    patience = queue.patience and _simplest(queue.patience)
    return queue.replace(arrivals=arrivals, service=_simplest(queue.service), patience=patience)


def is_birth_death(queue: Queue) -> bool:
    """Whether the number in the system is a birth-death process."""
    return (
        isinstance(queue.arrivals, Poisson)
        and isinstance(queue.service, Exponential)
        and isinstance(queue.patience, Exponential | None)
        and not queue.classes
    )


def everyone_stays(queue: Queue) -> bool:
    """Whether arrivals come from an endless source, all join and none gives up."""
    return all(x is None for x in (queue.capacity, queue.join, queue.patience, queue.population))


def nobody_waits(queue: Queue) -> bool:
    """Whether this is M/G/∞ or M/G/k/k, where only the mean service time matters."""
    return (
        isinstance(queue.arrivals, Poisson)
        and queue.servers in (float("inf"), queue.capacity)
        and everyone_stays(queue.replace(capacity=None))
    )
