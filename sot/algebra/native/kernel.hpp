// How a compiled task or constraint hands its rows to the solver. Internal to sot.
//
// A leaf that derives from `sot.algebra.terms.Compiled` returns a capsule from `_new_kernel()`, and each solver keeps its
// own. What is fixed goes to the kernel's constructor. What a user can assign is declared as a `Setting` of the Python
// class, and the kernel reads it every tick with SOT_SETTING. It reads nothing else of the object.
#pragma once

#include <algorithm>
#include <sot/backend.hpp>

#include "motion.hpp"
#include "_support/native/attributes.hpp"

namespace sot {

using python::Attributes;

inline constexpr const char* kernel_capsule = "sot.kernel";
inline constexpr double barely = 1e-100;  // as a curvature, it marks a row as curved and says no more

// In s: the time constant with which a limit is neared by default. A loop answers a few ticks late.
inline double usual_approach_time(double dt) { return std::max(0.02, 4 * dt); }

// Rows to fill in, with the fields of `sot.Rows`. Matrix, drift, curvature and groups start at zero, and ids count the rows.
struct Block {
    int rows, variables, stride;
    double* matrix;  // dense rows, `stride` apart; null for unit rows
    int* units;      // unit rows: the variable that each one picks
    double *lower, *upper, *drift, *curvature;
    int* groups;
    std::int64_t* ids;
    const std::uint8_t* eased;  // null, or per row whether it asks for less than its limit does; those count as relaxed
    Motion* motion;  // of the whole solve

    double* row(int i) const { return matrix + std::size_t(i) * stride; }
};

class Sink {
public:
    // A second call starts afresh. Null, with a Python error set, if the size does not fit the stack.
    virtual Block* reserve(int rows, int variables, bool unit) noexcept = 0;

    Block& open(int rows, int variables, bool unit = false) {
        Block* block = reserve(rows, variables, unit);
        if (!block) throw nb::python_error();
        return *block;
    }

protected:
    ~Sink() = default;
};

// One use of a task in a stack, after `%` and the weights have had their say. All arrays go by the task's own rows.
struct Use {
    const std::uint8_t* kept;
    const double* matrix;  // as in Block
    int stride;
    double* pull;  // to fill in for the rows that are kept: the part of the target that `compute` left out
    double* most = nullptr;  // the same for the upper bounds, if the kernel is `loose`
    // For such a kernel too: rows of unit length, `stride` apart, that other tasks will not give up for this one.
    const double* held = nullptr;
    int held_rows = 0;
};

// What a method of a leaf returned. If it raised, the error says which leaf.
inline nb::object annotated(PyObject* returned, nb::handle leaf) {
    if (returned) return nb::steal(returned);
    nb::python_error error;
    // As `add_note`, which Python 3.10 lacks.
    error.value().attr("__dict__").attr("setdefault")("__notes__", nb::list()).attr("append")(nb::str("raised while computing {!r}").format(leaf));
    throw error;
}

// Built-in methods of a leaf, by name. A subclass, a mixin or an assignment can override them, at any time.
struct Methods {
    explicit Methods(nb::handle given = nb::dict(), int reader = 0) : built_in(nb::cast<nb::dict>(given)), reader(reader) {}
    bool overridden(Attributes& leaf) { return leaf.replaces(built_in, reader, known); }

    nb::dict built_in;
    int reader;
    bool known = false;
};

class Kernel {
public:
    virtual ~Kernel() = default;
    // dt is 0 if none was given. Errors are thrown as Python errors.
    virtual void compute(Attributes& leaf, double dt, Sink& sink) = 0;

    // A clamp or a brake acts on several rows at once, and must not count those that are dropped. So `compute` may
    // leave the feedback out of its targets and set `steered` to its number of rows. `steer` then adds it, per use.
    virtual void steer(const Use&) noexcept {}
    int steered = 0;
    bool loose = false;  // whether `steer` makes intervals of a task's targets

    // Tells the solver where the robot's joints are.
    virtual void describe(Motion&, int /* variables */) noexcept {}

    // Exceptions stay inside the module that threw them.
    virtual bool run(Attributes& leaf, double dt, Sink& sink) noexcept {
        try {
            compute(leaf, dt, sink);
            return true;
        } catch (nb::python_error& error) {
            error.restore();
        } catch (const std::exception& error) {
            PyErr_SetString(PyExc_RuntimeError, error.what());
        }
        return false;
    }
};

// Offers K's constructor, which takes `Arguments`, as a function that returns a capsule.
template <class K, class... Arguments>
void offer(nb::module_& module, const char* name) {
    module.def(name, [](Arguments... arguments) {
        Kernel* kernel = new K(std::move(arguments)...);
        return nb::capsule(kernel, kernel_capsule, [](void* p) noexcept { delete static_cast<Kernel*>(p); });
    });
}

}  // namespace sot
