#include <sot/capsule.hpp>

#include "active_set.hpp"
#include "linear.hpp"

template <class Method>
nanobind::capsule create(int max_iterations, double max_time, bool warm_start) {
    auto* solver = new Method;
    solver->options = {max_iterations, max_time, warm_start};
    return sot::as_capsule(solver, true);
}

NB_MODULE(_solver, m) {
    m.def("create", &create<sot::active_set::ActiveSet>);
    m.def("create_linear", &create<sot::active_set::LinearActiveSet>);
}
