"""Back ends on general QP solvers. A solver is imported only when its back end is set up.

The exception is a back end from `members`: it imports qpsolvers, which imports every installed solver.
"""

from sot_qp._family import members
from sot_qp._highs import HiGHS
from sot_qp._osqp import OSQP
from sot_qp._proxqp import ProxQP
from sot_qp._quadprog import Quadprog

__all__ = ["OSQP", "HiGHS", "ProxQP", "Quadprog", "members"]
