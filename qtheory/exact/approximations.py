"""Two-moment approximations of the mean wait."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, overload

from qtheory.exact import transient
from qtheory.exact.networks.methods import approximate_network
from qtheory.exact.networks.results import NetworkApproximation
from qtheory.exact.stations.markovian import solve_birth_death
from qtheory.model import features as f
from qtheory.model.arrivals import Poisson
from qtheory.model.display import METRICS, Tabular, number_text
from qtheory.model.distributions import Exponential
from qtheory.model.hints import shown
from qtheory.model.network import Network
from qtheory.model.parts import overall_service
from qtheory.model.queue import Queue, require_numeric
from qtheory.model.stability import require_stable


@dataclass(frozen=True, repr=False, kw_only=True)
class Approximation(Tabular):
    """Approximate means, and the `method` that gave them."""

    queue: Queue
    method: str
    L: float
    Lq: float
    W: float
    Wq: float
    entry_rate: float
    throughput: float
    utilization: float

    def _table(self) -> tuple[Sequence[str], Sequence[Sequence[str]], str]:
        names = ("L", "Lq", "W", "Wq")
        rows = [(name, number_text(getattr(self, name), 4), METRICS[name]) for name in names]
        return ("metric", "roughly", "meaning"), rows, f"{self.queue.notation}: {self.method}"


def _variability(queue: Queue) -> float:
    return (queue.arrivals.dispersion + overall_service(queue).scv) / 2


def _kingman(queue: Queue) -> float:
    congestion = queue.load / (1 - queue.load)
    return _variability(queue) * congestion * overall_service(queue).mean / queue.servers


def _kingman_bound(queue: Queue) -> float:
    rate = queue.arrivals.mean_rate
    spread = queue.arrivals.dispersion / rate + rate * overall_service(queue).variance
    return spread / (2 * (1 - queue.load))


def _scaled_erlang(queue: Queue) -> float:
    if (variability := _variability(queue)) == math.inf:
        return math.inf
    twin = Queue(
        arrivals=Poisson(rate=queue.arrivals.mean_rate),
        service=Exponential(mean=overall_service(queue).mean),
        servers=queue.servers,
    )
    return variability * solve_birth_death(twin).Wq


_LINE = (*f.ANY_SERVICE, *f.BLIND_LINE, f.CLASS_SERVICES)
_RENEWAL = (f.POISSON, f.RENEWAL, *_LINE)
METHODS: dict[str, f.Method[Callable[[Queue], float]]] = {
    "kingman": f.Method("Kingman's approximation", (*_RENEWAL, *f.FINITE_SERVERS), _kingman),
    "kingman-bound": f.Method(
        "Kingman's upper bound, as an approximation", (*_RENEWAL, f.ONE_SERVER), _kingman_bound
    ),
    "allen-cunneen": f.Method(
        "Allen–Cunneen approximation", (*_RENEWAL, *f.FINITE_SERVERS), _scaled_erlang
    ),
    "heavy-traffic": f.Method(
        "heavy-traffic approximation",
        (*f.STEADY_ARRIVALS, *_LINE, *f.FINITE_SERVERS),
        _scaled_erlang,
    ),
}


def _default(queue: Queue) -> str:
    usual = "kingman" if queue.servers == 1 else "allen-cunneen"
    return "heavy-traffic" if f.unhandled(queue, METHODS[usual].handles) else usual


def covers(queue: Queue) -> bool:
    """Whether `approximate` has a method for `queue`."""
    return not f.unhandled(queue, METHODS[_default(queue)].handles)


def _checked_method(queue: Queue, method: str | None) -> f.Method[Callable[[Queue], float]]:
    default = _default(queue)
    if beyond := f.unhandled(queue, METHODS[default].handles):
        varies = transient.covers(queue) and f.TIME_VARYING in beyond
        raise ValueError(
            f"approximate does not take {' or '.join(beyond)}, as in {queue.notation}; "
            + ("use pointwise_stationary" if varies else f.advice_to_use("simulate", queue))
        )
    name = re.sub("[–_ ]", "-", default if method is None else str(method).lower())
    if name not in METHODS:
        raise ValueError(
            f"method must be one of {', '.join(map(repr, METHODS))}, got {shown(method)}"
        )
    if beyond := f.unhandled(queue, METHODS[name].handles):
        raise ValueError(f"method {method!r} does not take {' or '.join(beyond)}; use {default!r}")
    return METHODS[name]


@overload
def approximate(queue: Queue, method: str | None = None) -> Approximation: ...
@overload
def approximate(queue: Network, method: None = None) -> NetworkApproximation: ...
@overload
def approximate(queue: Network, method: str) -> Any: ...
def approximate(queue: Queue | Network, method: str | None = None) -> Any:
    """Approximate the means of a queue in which everyone joins and stays, or of a network.

    With V the average of the service SCV and the arrivals' `dispersion`, the methods
    take Wq to be:

    - "kingman": V · ρ/(1 − ρ) · E[S]/k. The default for one server.
    - "allen-cunneen": V times the M/M/k wait. The default for several.
    - "heavy-traffic": the same, for batch, Hawkes and Markov arrivals, whose dispersion is
      that of long windows and not the SCV of their gaps. The default for those.
    - "kingman-bound": λ(Var gap + Var S)/2(1 − ρ), never below the true one-server wait.

    For a `Network`, the methods are:

    - "decomposition": each station as in "allen-cunneen", with an `arrival_scv` passed on
      from the stations before it. The default for an open network.
    - "schweitzer": approximate mean-value analysis of a product form, at any population.
      The default for a closed or mixed network.
    - "bounds": the bottleneck bounds on one closed class, for any service times. The result's
      `throughput` and `W` each have a `lower` and an `upper`, and it has a `knee`.
    - "balanced-bounds": the tighter balanced-job bounds, for a product form of single servers
      and delays.

    Examples
    --------
    >>> import qtheory as qt
    >>> queue = qt.kendall("E2/D/1", arrival_rate=0.8, service_rate=1)
    >>> round(qt.approximate(queue).Wq, 9)
    1.0
    """
    if isinstance(queue, Network):
        return approximate_network(queue, method)
    require_stable(require_numeric(queue))
    chosen = _checked_method(queue, method)
    service, rate, wait = overall_service(queue), queue.arrivals.mean_rate, chosen.run(queue)
    return Approximation(
        queue=queue,
        method=chosen.family,
        Wq=wait,
        W=wait + service.mean,
        Lq=rate * wait,
        L=rate * (wait + service.mean),
        entry_rate=rate,
        throughput=rate,
        utilization=queue.load,
    )
