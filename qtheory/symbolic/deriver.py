"""`derive`: sends each queue to the derivation for its family."""

from __future__ import annotations

import dataclasses
from typing import overload

from qtheory.model import families
from qtheory.model.arrivals import Batch, Poisson
from qtheory.model.distributions import Exponential
from qtheory.model.hawkes import Hawkes
from qtheory.model.queue import Queue, is_numeric, require_queue
from qtheory.model.stability import require_stable
from qtheory.symbolic.birth_death import derive_birth_death
from qtheory.symbolic.derivation import Derivation, HawkesDerivation
from qtheory.symbolic.expressions import no_derivation
from qtheory.symbolic.hawkes import derive_hawkes
from qtheory.symbolic.single_server import derive_batch, derive_mg1


def _derive_queue(queue: Queue) -> Derivation:
    if families.is_birth_death(queue):
        return derive_birth_death(queue)
    if families.nobody_waits(queue) and not queue.classes:
        return derive_birth_death(queue.replace(service=Exponential(mean=queue.service.mean)))
    if families.everyone_stays(queue) and queue.servers == 1 and not queue.classes:
        if isinstance(queue.arrivals, Poisson):
            return derive_mg1(queue)
        if isinstance(queue.arrivals, Batch):
            return derive_batch(queue)
    hint = (
        " (derive(queue.arrivals) covers its arrivals)"
        if isinstance(queue.arrivals, Hawkes)
        else ""
    )
    raise no_derivation(f"has no closed form for {queue.notation}{hint}")


@overload
def derive(queue: Queue) -> Derivation: ...
@overload
def derive(queue: Hawkes) -> HawkesDerivation: ...
def derive(queue: Queue | Hawkes) -> Derivation | HawkesDerivation:
    """Set up a queue's equations in SymPy and solve them.

    It covers birth-death queues, M/G/1, and batch arrivals at one server. Rates may be
    symbols, and so may a birth-death queue's servers, capacity and population. Floats
    become fractions, so numbers give exact results. With a symbol for the capacity the
    formulas are 0/0 at a load of exactly 1: take the limit, or derive with equal rates.

    Given a `Hawkes` process, it derives the mean rate and the count variance.

    Examples
    --------
    >>> import sympy as sp
    >>> import qtheory as qt
    >>> lam, mu = sp.symbols("lambda mu", positive=True)
    >>> qt.derive(qt.kendall("M/M/1", arrival_rate=lam, service_rate=mu)).W
    1/(-lambda + mu)
    >>> qt.derive(qt.kendall("M/M/3", arrival_rate=2, service_rate=1)).p_wait
    4/9
    """
    if isinstance(queue, Hawkes):
        return derive_hawkes(queue)
    if is_numeric(require_queue(queue)) and not _joins_by_symbol(queue):
        require_stable(queue)
    return dataclasses.replace(_derive_queue(families.simplest(queue)), queue=queue)


def _joins_by_symbol(queue: Queue) -> bool:
    return queue.join is not None and any(
        getattr(queue.join(n), "free_symbols", None) for n in range(1 + (queue.capacity != 1))
    )
