#include <nanobind/nanobind.h>

#include <new>

#include "walk.hpp"

namespace nb = nanobind;
using namespace sot;
using damped::Method;

namespace {

struct Owner {
    damped::Walk walk;
    Backend backend{this, &Owner::solve, false};

    static Outcome solve(void* self, const Level& level, Solution& solution) {
        try {
            return static_cast<Owner*>(self)->walk.solve(level, solution);
        } catch (const std::bad_alloc&) {
            solution.message = "out of memory";
            return Outcome::failed;
        }
    }
};

template <Method method>
nb::capsule create(bool lock, double threshold, double damping, double max_step) {
    auto* owner = new Owner;
    owner->walk.rules.options = {method, lock, threshold, damping, max_step};
    return nb::capsule(&owner->backend, backend_capsule, [](void* backend) noexcept {
        delete static_cast<Owner*>(static_cast<Backend*>(backend)->self);
    });
}

template <Method method>
void define(nb::module_& m, const char* name) {
    m.def(name, &create<method>, nb::arg("lock"), nb::arg("threshold") = 0.0, nb::arg("damping") = 0.0, nb::arg("max_step") = 0.0);
}

}  // namespace

NB_MODULE(_damped, m) {
    define<Method::pinv>(m, "pinv");
    define<Method::dls>(m, "dls");
    define<Method::sdls>(m, "sdls");
    define<Method::transpose>(m, "transpose");
}
