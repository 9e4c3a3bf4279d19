"""Whole-body inverse dynamics: stacks whose unknowns are accelerations and contact wrenches, and give torques."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
