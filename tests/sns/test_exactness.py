import numpy as np
import pytest

from sns_problems import KINDS, check_scaled_levels, random_problems, solve


@pytest.mark.parametrize("kind", KINDS)
def test_largest_scale_and_least_norm(kind):
    scales = np.concatenate([check_scaled_levels(p, solve(p, least_norm=False)) for p in random_problems(kind, 350)])
    assert np.sum(scales < 1) > 100 and np.sum(scales == 1) > 100
