"""What other libraries give us to compare with, where it is not right in every tested version."""

from importlib.metadata import version

import numpy as np
import pytest

needs_mujoco_distances = pytest.mark.skipif(
    np.lib.NumpyVersion(version("mujoco")) < "3.17.0", reason="older MuJoCo gives 0 for some shapes that are far apart"
)
