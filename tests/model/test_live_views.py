"""The kernels read Pinocchio's results through views that are taken once. A release must keep sharing them."""

import numpy as np
import pinocchio as pin
from numpy.testing import assert_array_equal

import sot


def views(data):
    return [data.J, data.Jcom, data.com[0], data.M, data.nle, data.oMi[4].rotation, data.oMi[4].translation]


def test_views_taken_once_follow_later_computations():
    model = sot.load_robot("lwr4").model
    data = model.createData()
    early = views(data)
    before = [view.copy() for view in early]
    pin.computeAllTerms(model, data, np.linspace(0.1, 0.7, 7), np.ones(7))
    for view, old, fresh in zip(early, before, views(data), strict=True):
        assert_array_equal(view, fresh)
        assert not np.array_equal(view, old)
