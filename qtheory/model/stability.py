"""Whether a queue has a steady state, and the error to give when it has none."""

from __future__ import annotations

import math

from qtheory.model.errors import UnstableQueueError
from qtheory.model.queue import Queue

# A load this close to 1 is 1 with rounding error, as in 0.3 / (3 * 0.1).
ROUNDING = 4e-16
_EVERY_STATE_UP_TO = 2048
_FAR_STATES = tuple(2**power for power in range(12, 25))


def far_join_chance(queue: Queue) -> float:
    """Return the chance of joining a very long queue: 0 if the line cannot grow for ever."""
    if queue.capacity is not None or queue.population is not None:
        return 0.0
    chance = 1.0
    if queue.join is not None:
        for n in (*range(_EVERY_STATE_UP_TO), *_FAR_STATES):
            try:
                chance = queue._join_chance(n)
            except OverflowError:
                if chance > 1e-100:
                    raise
                return 0.0
            if chance == 0:
                break
    return chance


def pressure(queue: Queue) -> float:
    """Return the load that a very long line still feels. The line drains if it is below 1."""
    load = queue.load
    if queue.patience is not None or (chance := far_join_chance(queue)) == 0:
        return 0.0
    return load * chance


def unstable_error(queue: Queue) -> UnstableQueueError:
    """Build the error that gives the load and the servers that would cure it."""
    work = queue.offered_load * far_join_chance(queue)
    if not math.isfinite(work):
        return UnstableQueueError(
            f"{queue.notation} has no steady state: work arrives at an infinite mean rate, "
            "which no number of servers can clear"
        )
    needed = max(math.floor(work * (1 + ROUNDING)), int(queue.servers)) + 1
    return UnstableQueueError(
        f"{queue.notation} has no steady state: its load is {work / queue.servers:.6g}, and "
        f"must be below 1. It needs at least {needed:,} servers, or a capacity, or patience; "
        "sample_path shows how it grows"
    )


def require_stable(queue: Queue) -> None:
    """Raise `UnstableQueueError` unless `queue` has a steady state."""
    if queue.arrivals.mean_rate == 0:
        raise ValueError("the mean gap between arrivals is infinite; it must be finite")
    if queue._join_chance(0) == 0:
        raise ValueError("join(0) is 0, so nobody ever enters; it must be above zero")
    if not math.isfinite(queue._overall_service.mean):
        raise UnstableQueueError(
            f"{queue.notation} has no steady state: the mean service time is infinite"
        )
    if pressure(queue) >= 1 - ROUNDING:
        raise unstable_error(queue)
