#include <nanobind/nanobind.h>

#include <new>

#include "method.hpp"

namespace nb = nanobind;
using namespace sot;

namespace {

struct Owner {
    nb::capsule least_squares;  // keeps alive the workspace that `method` refers to
    sns::Method method;
    Backend backend{this, &Owner::solve, true};

    static Outcome solve(void* self, const Level& level, Solution& solution) {
        try {
            return static_cast<Owner*>(self)->method.solve(level, solution);
        } catch (const std::bad_alloc&) {
            solution.message = "out of memory";
            return Outcome::failed;
        }
    }
};

}  // namespace

NB_MODULE(_sns, m) {
    m.def("create", [](nb::capsule least_squares, bool optimal, double margin, double singular_threshold, bool warm_start) {
        const auto* inner = static_cast<const Backend*>(least_squares.data(backend_capsule));
        auto* owner = new Owner{least_squares, {{optimal, margin, singular_threshold, warm_start}, *inner}};
        owner->backend.handles_degeneracy = optimal;
        return nb::capsule(&owner->backend, backend_capsule, [](void* backend) noexcept {
            delete static_cast<Owner*>(static_cast<Backend*>(backend)->self);
        });
    });
}
