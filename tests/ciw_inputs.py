import ciw


def in_sequence(values):
    """Return a Ciw distribution that gives `values` in turn."""
    distribution = ciw.dists.Sequential(values)
    # Ciw copies this, and its own `itertools.cycle` cannot be copied from Python 3.14 on.
    distribution.generator = iter(values)
    return distribution
