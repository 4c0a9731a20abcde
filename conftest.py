import os

from hypothesis import settings

os.environ["QTHEORY_PROGRESS"] = "0"
# The tests already run one to a core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collectstart(collector):
    # Notebooks store no pictures. nbval ignores PNG of its own accord, and SVG only if told.
    if hasattr(collector, "skip_compare"):
        collector.skip_compare += ("image/svg+xml",)
