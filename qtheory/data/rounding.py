"""Detecting that times were rounded, and undoing the ties that leaves."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qtheory.model.checks import Floats

_FEWEST_GAPS = 10


@dataclass(frozen=True)
class Rounding:
    """A clock's `resolution` (0 if none shows), and the fraction of gaps that are `tied`."""

    resolution: float
    tied: float
    width: float  # over which ties are spread

    @property
    def note(self) -> str:
        """What `untie` does, in words."""
        if not self.tied:
            return ""
        ties = f"{self.tied:.1%} of the times tie with the one before."
        if self.resolution:
            return (
                f"{ties} They are rounded to {self.resolution:.6g}, so each was moved to a "
                "random point in its tick."
            )
        return (
            f"{ties} The clock shows no rounding, so the ties are real batches; they were "
            "spread over the smallest gap."
        )

    def untie(self, times: Floats, rng: np.random.Generator) -> Floats:
        """Return sorted times from 0 with no ties."""
        times = times - times[0]
        if self.tied:
            times = np.sort(times + self.width * rng.random(times.size))
        return times - times[0]


def detect_rounding(times: Floats) -> Rounding:
    """Find the longest tick of which the gaps between sorted `times` are all multiples."""
    noise = 2 * float(np.spacing(np.abs(times[[0, -1]]).max()))
    gaps = np.diff(times)
    tied, gaps = float(np.mean(gaps <= noise)), gaps[gaps > noise]
    if gaps.size == 0:
        raise ValueError("the arrivals are all at the same time, to within rounding error")
    smallest = float(gaps.min())
    for tick in smallest / np.arange(1, 7):
        multiples = gaps[gaps < 200.5 * tick] / tick
        if tick < 50 * noise or multiples.size < _FEWEST_GAPS:
            break
        # Generous, as times shifted to start at zero keep the float error of their old size.
        on_grid = np.abs(multiples - multiples.round()) < 0.1
        if on_grid.mean() > 0.9:
            tick *= multiples[on_grid].sum() / multiples[on_grid].round().sum()
            return Rounding(float(tick), tied, float(tick))
    return Rounding(0.0, tied, smallest)
