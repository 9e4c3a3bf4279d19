// What the Python methods that define a term return, for a kernel that stands in only for the built-in ones.
#pragma once

#include <algorithm>

#include "kernel.hpp"

namespace sot {

// What `error()` or `clearance()`, and `jacobian()`, return now.
struct Sample {
    Sample(Attributes& term, const char* method, const char* what)
        : values(call(term, method, what).copy()), jacobian(call(term, "jacobian", "the Jacobian")), rows(int(values.size())) {
        term.open(term);  // the methods may have assigned settings
        if (values.ndim() > 1) python::fail(term, what + (" has shape " + values.shape()) + ", not (any,)");
        if (jacobian.ndim() > 2 || (jacobian.ndim() == 2 ? jacobian.dim(0) : 1) != rows)
            python::fail(term, "the Jacobian has shape " + jacobian.shape() + ", but " + what + " has " + std::to_string(rows) + " entries");
        columns = jacobian.ndim() ? int(jacobian.dim(jacobian.ndim() - 1)) : 1;
    }

    const double* row(int i) const { return jacobian.data() + std::size_t(i) * columns; }

    void require_columns(nb::handle term, int count) const {
        if (columns != count)
            python::fail(term, "the Jacobian has " + std::to_string(columns) + " columns, but the robot has " + std::to_string(count) + " variables");
    }

    bool matches(int i, const double* other) const {
        return std::equal(other, other + columns, row(i), [](double a, double b) { return std::abs(a - b) < 1e-11; });
    }

    // Whether the block has this Jacobian, but for rounding. An entry of 0 in `mask` leaves a column out.
    bool matches(const Block& block, const double* mask = nullptr) const {
        bool same = rows == block.rows && columns <= block.variables;
        for (int i = 0; same && i < rows; ++i)
            for (int j = 0; j < columns; ++j)
                same &= (mask && mask[j] == 0) || std::abs(row(i)[j] - (block.matrix ? block.row(i)[j] : block.units[i] == j)) < 1e-11;
        return same;
    }

    Block& open(Sink& sink, int variables) const {
        Block& block = sink.open(rows, variables);
        for (int i = 0; i < rows; ++i) std::copy_n(row(i), columns, block.row(i));
        return block;
    }

    python::Array values, jacobian;
    int rows, columns;

private:
    static python::Array call(nb::handle term, const char* method, const char* what) {
        return python::Array::view(annotated(PyObject_CallMethod(term.ptr(), method, nullptr), term), term, what);
    }
};

}  // namespace sot
