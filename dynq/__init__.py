"""Solve and staff queues whose demand changes over time.

The public names are listed in `__init__.pyi`. They load on first use, because importing JAX
takes longer than most commands need.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
