#include <sot/capsule.hpp>

#include "active_set.hpp"

NB_MODULE(_solver, m) {
    m.def("create", [](int max_iterations, double max_time, bool warm_start) {
        auto* solver = new sot::active_set::ActiveSet;
        solver->options = {max_iterations, max_time, warm_start};
        return sot::as_capsule(solver, true);
    });
}
