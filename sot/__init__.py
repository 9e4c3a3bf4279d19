"""A stack of tasks for robots.

Compose tasks and constraints with operators, ``(T1 / T2) << C1``, and solve each priority level with a back end of
your choice. The public names are listed in `__init__.pyi`, and each is imported when it is first used.
"""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
