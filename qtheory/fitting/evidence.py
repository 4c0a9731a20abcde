"""What a `Log` knows and bare arrival times do not, asked of either."""

from __future__ import annotations

from numpy.typing import ArrayLike

from qtheory.logs.log import Log


def log_doubts(log: Log | ArrayLike) -> list[str]:
    """Return the reasons to doubt any answer from `log`, each with no full stop."""
    return [text.rstrip(".") for text in log.doubts] if isinstance(log, Log) else []


def usual_service(log: Log | ArrayLike) -> float:
    """Return the mean service time, or 0 if there are none."""
    has_them = isinstance(log, Log) and log.durations is not None
    return float(log.durations.mean()) if has_them else 0.0  # type: ignore[union-attr]


def gave_up(log: Log | ArrayLike) -> int:
    """Return how many are known to have left unserved."""
    return int(log.abandoned.sum()) if isinstance(log, Log) and log.abandoned is not None else 0
