"""Frozen `scipy.stats` distributions, standing in for our own."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qtheory.model.checks import Floats
from qtheory.model.distributions import Distribution, Exponential


def is_frozen(value: object) -> bool:
    """Whether `value` is a SciPy distribution with its parameters filled in."""
    return hasattr(value, "dist") and hasattr(value, "rvs")


def frozen_text(frozen: Any) -> str:
    """Show a frozen distribution as the call that builds it."""
    arguments = [*map(str, frozen.args), *(f"{k}={v}" for k, v in frozen.kwds.items())]
    return f"{frozen.dist.name}({', '.join(arguments)})"


def frozen_support(name: str, frozen: Any) -> tuple[float, float]:
    """Return the ends of the support, refusing invalid and array-valued parameters."""
    low, high = frozen.support()
    if np.ndim(low) or np.isnan(low):
        raise ValueError(f"{name} has parameters that SciPy rejects: {frozen_text(frozen)}")
    return float(low), float(high)


def _tail_index(frozen: Any) -> float:
    """Return α if P(X > t) falls like t^−α far out, and infinity if it falls faster."""
    if math.isfinite(frozen.support()[1]) or hasattr(frozen, "pmf"):
        return math.inf
    with warnings.catch_warnings(action="ignore"):
        scale = float(frozen.isf(0.001))
        near, middle, far = (float(frozen.logpdf(scale * 10.0**power)) for power in (8, 10, 12))
    first, second = (near - middle) / math.log(100) - 1, (middle - far) / math.log(100) - 1
    is_power_law = 0 < second < math.inf and abs(second - first) < 1e-3 * abs(second)
    return second if is_power_law else math.inf


@dataclass(frozen=True, repr=False)
class ScipyDistribution(Distribution):
    """A frozen SciPy distribution on [0, ∞)."""

    frozen: Any
    _tail_index: float = field(init=False, compare=False)

    def __post_init__(self) -> None:
        self._set(_tail_index=_tail_index(self.frozen))
        self._set(mean=self._moment(1))

    def __repr__(self) -> str:
        return frozen_text(self.frozen)

    def _moment(self, order: int) -> float:
        # SciPy reports a divergent moment as inf, as nan, or as whatever its formula gives.
        if order >= self._tail_index - 1e-6:
            return math.inf
        with warnings.catch_warnings(action="ignore"):
            if order in (1, 2):
                mean, variance = self.frozen.stats("mv")
                value = float(mean if order == 1 else variance + mean**2)
            else:
                value = float(self.frozen.moment(order))
        return value if value >= 0 else math.inf

    def _sf(self, t: Floats) -> Floats:
        return np.asarray(self.frozen.sf(t))

    def _draw(self, rng: np.random.Generator, size: int) -> Floats:
        return np.asarray(self.frozen.rvs(size=size, random_state=rng), dtype=float)


def as_distribution(name: str, value: Any) -> Distribution:
    """Accept one of our distributions or a frozen SciPy one."""
    if isinstance(value, Distribution):
        return value
    if not is_frozen(value):
        raise TypeError(
            f"{name} must be a distribution, such as Exponential(mean=1) or a frozen "
            f"scipy.stats one, got {value!r}"
        )
    low, high = frozen_support(name, value)
    if low < 0:
        raise ValueError(
            f"{name} can go negative: {frozen_text(value)} starts at {low:g}. "
            "Use a distribution on [0, inf)"
        )
    if high == 0:
        raise ValueError(f"{name} is always zero: {frozen_text(value)}")
    if value.dist.name == "expon" and low == 0:
        return Exponential(mean=float(value.mean()))
    return ScipyDistribution(value)
