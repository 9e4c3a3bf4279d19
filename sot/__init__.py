"""A stack of tasks for robots.

Compose tasks and constraints with operators, ``(T1 / T2) << C1``, and solve each priority level with a back end of
your choice. The public names are listed in `__init__.pyi`, and each is imported when it is first used.
"""

import sys as _sys
import types as _types

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
__version__ = "0.2.0"  # the package's metadata is made from this line


class _Package(_types.ModuleType):
    def __setattr__(self, name: str, value: object) -> None:
        # Importing the package `sot.compare` would otherwise hide the function of that name.
        if name != "compare" or not isinstance(value, _types.ModuleType):
            super().__setattr__(name, value)


_sys.modules[__name__].__class__ = _Package
