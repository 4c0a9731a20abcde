"""How the time and memory of `read_log` grow: `python -m benchmarks.reading`."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import qtheory as qt

READ = """
import sys, time, psutil, threading, qtheory as qt
read_log, process = qt.read_log, psutil.Process()
before = peak = process.memory_info().rss
begin = time.perf_counter()
reader = threading.Thread(target=lambda: print(len(
    read_log(sys.argv[1], "arrived", duration="took", duration_unit="s")
)))
reader.start()
while reader.is_alive():
    peak = max(peak, process.memory_info().rss)
    reader.join(0.02)
print(f"{time.perf_counter() - begin:.1f} {(peak - before) / 1e6:.0f}")
"""


def write_log(path: Path, rows: int) -> None:
    """Write a CSV of millisecond date-times and decimal durations."""
    offsets = (1000 * qt.Poisson(rate=5).sample(rows, seed=1)).astype("timedelta64[ms]")
    durations = qt.Exponential(mean=2).sample(rows, seed=2)
    with path.open("w") as file:
        file.write("id,arrived,took\n")
        for part in np.array_split(np.arange(rows), 100):
            stamps = (np.datetime64("2025-01-01") + offsets[part]).astype(str)
            records = zip(part.tolist(), stamps.tolist(), durations[part].tolist(), strict=True)
            file.writelines(f"{i},{stamp},{took:.2f}\n" for i, stamp, took in records)


def measure(rows: int) -> dict[str, object]:
    """Read a log of this many rows in a new process."""
    with tempfile.TemporaryDirectory() as folder:
        write_log(path := Path(folder) / "log.csv", rows)
        count, seconds, megabytes = subprocess.check_output(
            [sys.executable, "-c", READ, path]
        ).split()
    return {"rows read": int(count), "seconds": float(seconds), "extra MB": int(megabytes)}


if __name__ == "__main__":
    print(qt.table(measure(rows) for rows in (10**5, 10**6, 10**7)))
