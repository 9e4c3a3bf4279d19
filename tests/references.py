"""What other libraries give us to compare with, where it is not right in every tested version."""

from importlib.metadata import version

import numpy as np
import pytest
import scipy.optimize

from sot.certify.nonnegative import nonnegative

TRUSTED_NNLS = np.lib.NumpyVersion(scipy.__version__) >= "1.16.0"


def nnls(A, b):
    """SciPy's, or else the one of `sot.certify`, which shares no code with the solver either."""
    return scipy.optimize.nnls(A, b, maxiter=10_000)[0] if TRUSTED_NNLS else nonnegative(A, b)


needs_mujoco_distances = pytest.mark.skipif(
    np.lib.NumpyVersion(version("mujoco")) < "3.17.0", reason="older MuJoCo gives 0 for some shapes that are far apart"
)
