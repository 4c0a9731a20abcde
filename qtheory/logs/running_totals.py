"""A column of counts that is a running total, as a counter or a load test's report gives it."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from qtheory.model.checks import Floats

# Counts that rise by chance seldom do so this many times running: once in 120, if they are i.i.d.
_SHORTEST_RUN = 5
# A first reading is one interval's count if it is at most this many times any of the next few.
_LIKE_THE_REST, _NEIGHBOURS = 1.5, 5


def look_cumulative(counts: Floats) -> bool:
    """Whether counts only rise, apart from a few restarts from under half of where they were."""
    steps = np.diff(counts)
    falls = steps < 0
    are_restarts = (counts[1:][falls] < counts[:-1][falls] / 2).all()
    is_long = counts.size >= _SHORTEST_RUN * (falls.sum() + 1)
    return bool(are_restarts and is_long and np.mean(steps > 0) >= 0.3)


def differences(totals: Floats, follows: NDArray[np.bool_]) -> tuple[Floats, NDArray[np.bool_]]:
    """Return each interval's own count, and which of them had to be estimated.

    `follows` marks the intervals that begin as the one before ends. Elsewhere, and where the
    total falls because the counter restarted, the rise may include arrivals from outside the
    interval. If it is then unlike the counts that come next, the first of those stands in.
    """
    rises = np.diff(totals, prepend=0)
    counts = np.where(rises < 0, totals, rises)
    sure = np.flatnonzero(follows & (rises >= 0))
    is_estimated = np.zeros(totals.size, bool)
    for i in np.flatnonzero(~follows | (rises < 0)) if sure.size else ():
        place = np.searchsorted(sure, i)
        near = counts[sure[place : place + _NEIGHBOURS] if place < sure.size else sure[-1:]]
        if counts[i] > _LIKE_THE_REST * near.max() + 3 * np.sqrt(near.max() + 1):
            counts[i], is_estimated[i] = near[0], True
    return counts, is_estimated
