"""How well the warnings of `approximate` follow its true error, which `solve` gives.

Run as `python -m benchmarks.approximation_warnings`. The rule for warning was settled on a grid
of other queues than these.
"""

from __future__ import annotations

import itertools
import math
import warnings
from typing import Any

import numpy as np

import qtheory as qt

QUEUES = 600
EDGES = (1, 1.1, 1.25, 1.5, 2, math.inf)


def draw(rng: np.random.Generator) -> qt.Queue:
    """Return a queue with a mean service time of 1."""
    servers = int(rng.choice([1, 1, 2, 5, 12]))
    rate = servers * rng.uniform(0.2, 0.97)
    switching, swing = rate * 10 ** rng.uniform(-4, 0), rng.uniform(0.1, 1)
    arrivals: list[Any] = [
        qt.Poisson(rate=rate),
        qt.Renewal(qt.Erlang(stages=int(rng.integers(2, 6)), mean=1 / rate)),
        qt.Renewal(qt.Hyperexponential(mean=1 / rate, scv=rng.uniform(1.2, 10))),
        qt.Renewal(qt.Lognormal(mean=1 / rate, scv=rng.uniform(0.2, 6))),
        qt.Renewal(qt.Pareto(mean=1 / rate, shape=rng.uniform(2.05, 4))),
        qt.Batch.with_mean_rate(rate, size=qt.Geometric(mean=rng.uniform(1.1, 6))),
        qt.Hawkes.with_mean_rate(
            rate, branching_ratio=rng.uniform(0.1, 0.6), decay=10 ** rng.uniform(-1, 1)
        ),
        qt.MarkovArrivals.modulated(
            rates=[rate * (1 - swing), rate * (1 + swing)],
            switching=[[0, switching], [switching, 0]],
        ),
    ]
    services = [
        qt.Exponential(mean=1),
        qt.Deterministic(1),
        qt.Erlang(stages=3, mean=1),
        qt.Hyperexponential(mean=1, scv=rng.uniform(1.2, 10)),
    ]
    return qt.Queue(
        arrivals=arrivals[rng.integers(len(arrivals))],
        service=services[rng.integers(len(services))],
        servers=servers,
    )


def main() -> None:
    """Print, for each size of error, how many of the queues got a warning."""
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(1)
    results: list[tuple[float, bool]] = []
    while len(results) < QUEUES:
        try:
            exact = max(qt.solve(queue := draw(rng)).Wq, 1e-300)
        except qt.NoExactSolutionError:
            continue
        rough = qt.approximate(queue)
        results.append((max(exact / rough.Wq, rough.Wq / exact), bool(rough.note)))
    for low, high in itertools.pairwise(EDGES):
        warned = [has_note for error, has_note in results if low <= error < high]
        print(f"out by a factor of {low} to {high}: {sum(warned)} of {len(warned)} warn")


if __name__ == "__main__":
    main()
