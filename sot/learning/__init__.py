"""Learn task weights that vary with time and never break a constraint.

The method is that of Modugno, Chervet, Oriolo and Ivaldi, "Learning soft task priorities for safe control of humanoid
robots with constrained stochastic optimization" (Humanoids 2016).
"""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
