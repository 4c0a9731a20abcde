"""`servers_needed`: the fewest servers that meet a target."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from qtheory.exact.solver import solve
from qtheory.model import checks, stability
from qtheory.model.errors import UnstableQueueError
from qtheory.model.queue import MAX_SERVERS, Queue, require_numeric


@dataclass(frozen=True)
class _Targets:
    """The most that each measure of bad service may be."""

    ceilings: dict[str, float]
    within: float

    def measures(self, result: Any) -> list[tuple[Any, float]]:
        """Return each measure of `result` with its ceiling."""
        return [
            (result.wait.sf(self.within) if name == "late" else getattr(result, name), ceiling)
            for name, ceiling in self.ceilings.items()
        ]


def _targets(service_level: Any, within: Any, **others: Any) -> _Targets:
    ceilings = {}
    if (service_level is None) != (within is None):
        raise TypeError("service_level and within go together: 80% within 20 seconds, say")
    for name, value in {"service_level": service_level, **others}.items():
        if value is None:
            continue
        number = checks.positive(name, value)
        if name != "mean_wait" and number >= 1:
            raise ValueError(f"{name} must be a fraction below 1, such as 0.8, got {value!r}")
        key = {"service_level": "late", "mean_wait": "Wq"}.get(name, name)
        ceilings[key] = 1 - number if key == "late" else number
    if not ceilings:
        raise TypeError(
            "give a target: service_level= and within=, mean_wait=, p_block= or p_abandon="
        )
    return _Targets(ceilings, checks.positive("within", within or 0, allow_zero=True))


def _with_servers(queue: Queue, servers: int) -> Queue:
    if queue.capacity is None:
        return queue.replace(servers=servers)
    return queue.replace(servers=servers, capacity=servers + queue.capacity - int(queue.servers))


def fewest(is_enough: Callable[[int], bool], guess: int, most: int) -> int:
    """Return the least count that is enough, searching outwards from `guess`."""
    low, high, step = 0, min(max(guess, 1), most), 1
    while not is_enough(high):
        if high == most:
            raise ValueError(f"no number of servers up to {most:,} meets the target")
        low, high, step = high, min(high + step, most), 2 * step
    while high - low > 1:
        middle = max((low + high) // 2, high - step)
        if is_enough(middle):
            high, step = middle, 2 * step
        else:
            low = middle
    return high


def servers_needed(
    queue: Queue,
    *,
    service_level: float | None = None,
    within: float | None = None,
    mean_wait: float | None = None,
    p_block: float | None = None,
    p_abandon: float | None = None,
) -> int:
    """Return the fewest servers that meet every target given.

    The queue's own number of servers is ignored, but its number of waiting places is
    kept: M/M/1/1 stands for M/M/k/k.

    Parameters
    ----------
    service_level, within
        At least this fraction of those who enter wait no longer than `within`. Someone
        who gives up sooner counts as on time, so with patience set `p_abandon` too.
    mean_wait, p_block, p_abandon
        The most that Wq, or that fraction, may be.

    Examples
    --------
    Calls come at 100 in 30 minutes and last 3 minutes. To answer 80% within 20 seconds:

    >>> import qtheory as qt
    >>> calls = qt.kendall("M/M/1", arrival_rate=100 / 1800, service_rate=1 / 180)
    >>> servers_needed(calls, service_level=0.8, within=20)
    14
    """
    require_numeric(queue)
    targets = _targets(
        service_level, within, mean_wait=mean_wait, p_block=p_block, p_abandon=p_abandon
    )
    work = queue.offered_load
    if not math.isfinite(work):
        raise stability.unstable_error(queue)
    if queue.population is not None:
        work = queue.population * work / (1 + work)

    def is_enough(servers: int) -> bool:
        try:
            solution = solve(_with_servers(queue, servers))
        except UnstableQueueError:
            return False
        return all(value <= ceiling for value, ceiling in targets.measures(solution))

    return fewest(is_enough, math.ceil(work), MAX_SERVERS)
