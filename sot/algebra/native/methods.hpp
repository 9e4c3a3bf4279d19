// The Python methods that define a term, for a kernel that is a faster way to what the built-in ones return.
#pragma once

#include <algorithm>
#include <utility>

#include "kernel.hpp"

namespace sot {

struct Methods {
    explicit Methods(nb::handle given) : built_in(nb::cast<nb::dict>(given)) {}

    // By a subclass, a mixin, or an assignment to the class or to the term, at any time.
    bool overridden(Attributes& term) {
        if (!std::exchange(term.changed, false)) return replaced;
        replaced = false;
        for (const auto [name, function] : built_in) replaced |= term.in_class(name.ptr()) != function.ptr() || python::own_attribute(term, name.ptr());
        return replaced;
    }

    nb::dict built_in;  // by name
    bool replaced = true;
};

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
