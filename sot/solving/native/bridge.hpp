// A level crossing between the compiled contract and the Python one, in either direction.
#pragma once

#include "_support/native/python.hpp"
#include "record.hpp"

namespace sot {

// Presents a Python callable as a compiled back end. It takes a `sot.Level`, and returns the reason it failed
// or (z, scale, outcome, multipliers, iterations).
class PythonBackend {
public:
    PythonBackend() = default;
    PythonBackend(const PythonBackend&) = delete;

    Backend backend{this, &PythonBackend::solve, false};
    nb::handle callable;  // borrowed for the length of one solve

private:
    static Outcome solve(void* self, const Level& level, Solution& solution);
    nb::object describe(const Level& level);

    std::vector<int> binding;  // the constraints that the level has, and their lengths
    std::vector<double> lengths;
    std::string message;
};

const Backend* backend_in(nb::handle capsule);

// Runs a compiled back end on a `sot.Level`, and answers as the callable above does.
nb::object call_compiled(nb::handle capsule, nb::handle level, bool linear);

}  // namespace sot
