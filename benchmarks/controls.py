"""How long each chapter's live controls take to answer: `python -m benchmarks.controls`."""

from __future__ import annotations

import os
import statistics
import sys

from publish.chapters import Chapter, chapter_paths
from publish.variations import try_numbers

GOAL = 0.5


def main(numbers: list[str]) -> int:
    """Move each control of the chapters named, or of all, to its ends. Return 1 if any is slow."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    missed = False
    for chapter in map(Chapter, chapter_paths()):
        if numbers and chapter.number not in map(int, numbers):
            continue
        trial = try_numbers(chapter, "")
        if faults := trial.faults():
            raise RuntimeError(f"{chapter.name}: {faults[0]}")
        seconds = trial.seconds_per_move()
        missed |= (slowest := max(seconds)) > GOAL
        verdict = "MISSED" if slowest > GOAL else "met"
        usual = statistics.median(seconds)
        print(f"{chapter.name}: median {usual:.2f} s, slowest {slowest:.2f} s, {verdict}")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
