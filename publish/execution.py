"""Running notebooks: one at a time, or several side by side for a build."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

import nbformat
from jupyter_cache import get_cache
from jupyter_cache.base import CacheBundleIn
from nbclient import NotebookClient

# A kernel for every core could exhaust a laptop's memory.
_MOST_KERNELS = 4


def run_cells(notebook: Any, folder: Path) -> Any:
    """Run `notebook` from top to bottom in `folder`, storing its outputs in it, and return it."""
    os.environ["QTHEORY_PROGRESS"] = "0"
    client = NotebookClient(
        notebook,
        timeout=300,
        kernel_name="python3",
        record_timing=False,
        coalesce_streams=True,
        # With widgets in its metadata, a page would fetch their scripts from the network.
        store_widget_state=False,
        resources={"metadata": {"path": str(folder)}},
    )
    return client.execute()


def execute(path: Path) -> Any:
    """Return the notebook at `path`, run from top to bottom."""
    return run_cells(nbformat.read(path, as_version=4), path.parent)


def run_into_cache(paths: Sequence[Path], folder: Path) -> Iterator[tuple[Path, bool]]:
    """Replace the cache in `folder` with fresh runs, yielding each path and whether it ran.

    The cache is emptied first, because it cannot tell when the package has changed. A notebook
    that fails is left out, so the build runs it again and reports the error in its usual way.
    """
    cache = get_cache(folder)
    for record in cache.list_cache_records():
        cache.remove_cache(record.pk)
    # The longest go first, so that no core is left to finish one alone. Size stands in for time.
    paths = sorted(paths, key=lambda path: path.stat().st_size, reverse=True)
    pool = ThreadPoolExecutor(min(_MOST_KERNELS, os.cpu_count() or 1))
    try:
        for path, run in [(path, pool.submit(execute, path)) for path in paths]:
            if succeeded := run.exception() is None:
                bundle = CacheBundleIn(run.result(), str(path))
                cache.cache_notebook_bundle(bundle, check_validity=False, overwrite=True)
            yield path, succeeded
    finally:
        pool.shutdown(cancel_futures=True)


def copy_from_cache(path: Path, folder: Path, copy: Path) -> None:
    """Write the notebook at `path`, with its cached outputs, to `copy`, unless its run failed."""
    with suppress(KeyError):
        _, notebook = get_cache(folder).merge_match_into_notebook(nbformat.read(path, as_version=4))
        nbformat.write(notebook, copy)
