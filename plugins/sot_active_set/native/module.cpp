#include <nanobind/nanobind.h>

#include <new>

#include "active_set.hpp"

namespace nb = nanobind;
using namespace sot;

namespace {

struct Owner {
    active_set::ActiveSet solver;
    Backend backend{this, &Owner::solve, true};

    static Outcome solve(void* self, const Level& level, Solution& solution) {
        try {
            return static_cast<Owner*>(self)->solver.solve(level, solution);
        } catch (const std::bad_alloc&) {
            solution.message = "out of memory";
            return Outcome::failed;
        }
    }
};

}  // namespace

NB_MODULE(_solver, m) {
    m.def("create", [](int max_iterations, double max_time, bool warm_start) {
        auto* owner = new Owner;
        owner->solver.options = {max_iterations, max_time, warm_start};
        return nb::capsule(&owner->backend, backend_capsule, [](void* backend) noexcept {
            delete static_cast<Owner*>(static_cast<Backend*>(backend)->self);
        });
    });
}
