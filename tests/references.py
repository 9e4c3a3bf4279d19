"""Reference solvers that are right on every tested platform."""

import numpy as np
import scipy.optimize

from sot.certify.nonnegative import nonnegative

TRUSTED_NNLS = np.lib.NumpyVersion(scipy.__version__) >= "1.16.0"


def nnls(A, b):
    """SciPy's, or else the one of `sot.certify`, which shares no code with the solver either."""
    return scipy.optimize.nnls(A, b, maxiter=10_000)[0] if TRUSTED_NNLS else nonnegative(A, b)
