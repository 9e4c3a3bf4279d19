// Hands a back end to Python through nanobind. A convenience, not part of the contract.
#pragma once

#include <nanobind/nanobind.h>

#include <new>
#include <sot/backend.hpp>

namespace sot {

// What `create()` returns. It owns `method`, which comes from `new` and has `Outcome solve(const Level&, Solution&)`.
template <class Method>
nanobind::capsule as_capsule(Method* method, bool handles_degeneracy) {
    const auto solve = [](void* self, const Level& level, Solution& solution) {
        try {
            return static_cast<Method*>(self)->solve(level, solution);
        } catch (const std::bad_alloc&) {
            solution.message = "out of memory";
            return Outcome::failed;
        }
    };
    return nanobind::capsule(new Backend{method, solve, handles_degeneracy}, backend_capsule, [](void* backend) noexcept {
        delete static_cast<Method*>(static_cast<Backend*>(backend)->self);
        delete static_cast<Backend*>(backend);
    });
}

}  // namespace sot
