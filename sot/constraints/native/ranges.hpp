// The settings of a `JointLimits`, at either level.
#pragma once

#include "algebra/native/kernel.hpp"

namespace sot {

// One number per joint, which may be infinite.
inline python::Array per_joint(nb::handle value, int count, nb::handle limits) {
    const python::Array values = python::Array::view(value, limits, "a limit");
    if (values.size() != count) python::fail(limits, "the limits do not fit the robot");
    return values;
}

struct Ranges {
    Ranges(Attributes& limits, int n)
        : lower(per_joint(SOT_SETTING(limits, "lower"), n, limits)), upper(per_joint(SOT_SETTING(limits, "upper"), n, limits)),
          speed(per_joint(SOT_SETTING(limits, "velocity"), n, limits)), braking(per_joint(SOT_SETTING(limits, "braking"), n, limits)) {
        const double *least = lower.data(), *most = upper.data(), *fastest = speed.data(), *rate = braking.data();
        for (int j = 0; j < n; ++j)  // they can be edited in place
            if (!(least[j] <= most[j] && fastest[j] >= 0 && rate[j] > 0))
                python::fail(limits, "the joint '" + python::text(limits.attr("row_name")(j)) + "' " +
                                         (!(lower[j] <= upper[j]) ? "has a lower limit above its upper limit"
                                          : speed[j] >= 0         ? "needs a braking rate above 0"
                                                                  : "needs a speed limit of at least 0"));
    }

    python::Array lower, upper, speed, braking;
};

}  // namespace sot
