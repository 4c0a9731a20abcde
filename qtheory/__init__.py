"""Describe a queue once, then derive it, solve it and simulate it.

>>> import qtheory as qt
>>> queue = qt.kendall("M/M/1", arrival_rate=4, service_rate=5)
>>> round(qt.solve(queue).L, 9)
4.0
"""

import lazy_loader

# The public names are listed in __init__.pyi. Each is imported when it is first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = "0.2.0"
