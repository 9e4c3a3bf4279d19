// For a kernel that builds on the rows of another.
#pragma once

#include <numeric>

#include "algebra/native/kernel.hpp"

namespace sot {

// Takes the rows of another kernel, which the solver does not see.
class Sheet final : public Sink {
public:
    Block* reserve(int rows, int variables, bool unit) noexcept override;

    Block block{};

private:
    std::vector<double> numbers;
    std::vector<int> integers;
    std::vector<std::int64_t> ids;
};

inline Block* Sheet::reserve(int rows, int variables, bool unit) noexcept {
    const std::size_t entries = unit ? 0 : std::size_t(rows) * variables;
    try {
        numbers.assign(entries + 4 * rows + 1, 0.0), integers.assign(2 * rows + 1, 0), ids.resize(rows);
    } catch (const std::bad_alloc&) {
        return PyErr_NoMemory(), nullptr;
    }
    std::iota(integers.begin(), integers.begin() + rows, 0), std::iota(ids.begin(), ids.end(), 0);
    double* lower = numbers.data() + entries;
    block = {rows, variables, variables, unit ? nullptr : numbers.data(), integers.data(), lower, lower + rows, lower + 2 * rows,
             lower + 3 * rows, integers.data() + rows, ids.data(), nullptr, block.motion};
    return &block;
}

inline Kernel& kernel_in(nb::handle capsule) {
    void* kernel = PyCapsule_GetPointer(capsule.ptr(), kernel_capsule);
    if (!kernel) throw nb::python_error();
    return *static_cast<Kernel*>(kernel);
}

}  // namespace sot
