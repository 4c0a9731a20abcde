"""The progress bar of long runs."""

from __future__ import annotations

import os
from typing import Any

from tqdm import tqdm

_QUIET_SECONDS = 2.0


def progress_bar(total: int, unit: str, progress: bool | None) -> Any:
    """Return a bar: at once if `progress` is true, never if false, else once a run is slow."""
    if progress is not None and not isinstance(progress, bool):
        raise TypeError(f"progress must be True, False or None, got {progress!r}")
    automatic = progress is None and os.environ.get("QTHEORY_PROGRESS") != "0"
    return tqdm(
        total=total,
        unit=f" {unit}",
        unit_scale=total > 10_000,
        delay=_QUIET_SECONDS if automatic else 0,
        leave=False,
        disable=not (automatic or progress),
    )
