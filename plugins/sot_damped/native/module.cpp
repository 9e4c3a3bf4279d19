#include <sot/capsule.hpp>

#include "walk.hpp"

using namespace nanobind::literals;
using sot::damped::Method;

NB_MODULE(_damped, m) {
    const auto define = [&](const char* name, Method method) {
        const auto create = [method](bool lock, double threshold, double damping, double max_step) {
            auto* walk = new sot::damped::Walk;
            walk->rules.options = {method, lock, threshold, damping, max_step};
            return sot::as_capsule(walk, false);
        };
        m.def(name, create, "lock"_a, "threshold"_a = 0.0, "damping"_a = 0.0, "max_step"_a = 0.0);
    };
    define("pinv", Method::pinv);
    define("dls", Method::dls);
    define("sdls", Method::sdls);
    define("transpose", Method::transpose);
}
