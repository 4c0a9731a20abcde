"""The two errors that are about a queue and not about a bad argument."""


class UnstableQueueError(ValueError):
    """A steady state was asked of something that has none."""


class NoExactSolutionError(ValueError):
    """No exact method covers this queue, or it is past that method's size limit."""
