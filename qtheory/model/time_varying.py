"""Poisson arrivals whose rate follows the clock."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qtheory.model import checks
from qtheory.model.arrivals import ArrivalProcess, chunk_sizes
from qtheory.model.checks import Floats

_GRID = 4096
_HEADROOM = 1.05


@dataclass(frozen=True, repr=False, kw_only=True)
class TimeVaryingPoisson(ArrivalProcess):
    """Poisson arrivals at a rate that changes with time and repeats every `period`.

    Parameters
    ----------
    rate
        A function of the time from 0 to `period`, or a sequence of rates that hold for
        equal slots of the period (24 of them for hourly rates in a day).
    period
        The length of the cycle. For a one-off surge, make it longer than the study.
    max_rate
        A bound on a rate function, used for sampling. By default it is read from 4,096
        points of the cycle, so give it if the function has a narrower spike.

    Examples
    --------
    >>> day = TimeVaryingPoisson(rate=[2, 10, 6], period=24)
    >>> day.rate_at(9), day.mean_rate
    (10.0, 6.0)
    """

    rate: Callable[[Any], Any] | Sequence[float]
    period: float
    max_rate: float | None = None

    def __post_init__(self) -> None:
        self._set(period=checks.positive("period", self.period))
        if self.max_rate is not None:
            self._set(max_rate=checks.positive("max_rate", self.max_rate))
        if not callable(self.rate):
            self._set(rate=tuple(checks.sequence("rate", self.rate).tolist()))
        if self._bound == 0:
            raise ValueError("rate is zero throughout the period; it must be above zero somewhere")

    def rate_at(self, t: ArrayLike) -> Any:
        """Return the arrival rate at time `t`."""
        phase = np.mod(checks.array("t", t), self.period)
        if not callable(self.rate):
            slots = (phase * len(self.rate) / self.period).astype(int)
            return checks.scalar_or_array(np.take(self.rate, slots, mode="clip"))
        try:
            rates = np.broadcast_to(np.asarray(self.rate(phase), dtype=float), phase.shape)
        except (TypeError, ValueError):  # a function written for one time at once
            rates = np.vectorize(self.rate, otypes=[float])(phase)
        bad = ~(np.isfinite(rates) & (rates >= 0))
        if bad.any():
            raise ValueError(
                f"rate must be finite and zero or more, got {rates[bad][0]:g} "
                f"at time {phase[bad][0]:g}"
            )
        return checks.scalar_or_array(rates)

    @cached_property
    def _bound(self) -> float:
        if not callable(self.rate):
            return max(self.rate)
        highest = float(self.rate_at(np.arange(_GRID) * self.period / _GRID).max())
        return _HEADROOM * highest if self.max_rate is None else self.max_rate

    @cached_property
    def mean_rate(self) -> float:
        if not callable(self.rate):
            return float(np.mean(self.rate))
        from scipy.integrate import quad

        breaks = np.linspace(0, self.period, 97)[1:-1]
        area = quad(self.rate_at, 0, self.period, points=breaks, limit=5000, full_output=True)[0]
        return float(area / self.period)

    @property
    def dispersion(self) -> float:
        return 1.0

    @property
    def _letter(self) -> str:
        return "Mt"

    def _gap_chunks(self, rng: np.random.Generator) -> Iterator[Floats]:
        phase, last = 0.0, 0.0  # `last` is the latest arrival, measured from the chunk's start
        for size in chunk_sizes():
            offsets = np.cumsum(rng.standard_exponential(size)) / self._bound
            rates = self.rate_at(phase + offsets)
            if rates.max() > self._bound:
                raise ValueError(
                    f"rate reaches {rates.max():g}, above the bound {self._bound:g} used for "
                    "sampling; give a larger max_rate"
                )
            kept = offsets[rng.random(size) * self._bound < rates]
            yield np.diff(kept, prepend=last)
            last = (kept[-1] if kept.size else last) - offsets[-1]
            phase = (phase + offsets[-1]) % self.period
