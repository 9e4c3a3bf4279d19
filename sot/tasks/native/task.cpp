// What happens to the rows of every task on a robot, and the kernel for those that are written in Python.
#include <sot/dense.hpp>

#include "kernels.hpp"

namespace sot {

using namespace python;

namespace {

struct Tap final : Sink {
    explicit Tap(Sink& sink) : sink(sink) {}
    Block* reserve(int count, int size, bool unit) noexcept override {
        return block = sink.reserve(rows = count, variables = size, unit);
    }

    Sink& sink;
    Block* block = nullptr;
    int rows = 0, variables = 0;
};

// The share of a proportional rate that is left on the braking curve. `load` is the acceleration that the
// exponential decay would need, over the acceleration that there is. The two curves meet with one slope.
double braked(double load) { return load > 1 ? std::sqrt(2 * load - 1) / load : 1; }

// Solves a positive definite system in place, by elimination.
void eliminate(double* a, double* b, int n) {
    for (int k = 0; k < n; ++k)
        for (int i = k + 1; i < n; ++i) {
            const double factor = a[i * n + k] / a[k * n + k];
            for (int j = k; j < n; ++j) a[i * n + j] -= factor * a[k * n + j];
            b[i] -= factor * b[k];
        }
    for (int k = n - 1; k >= 0; --k) {
        for (int j = k + 1; j < n; ++j) b[k] -= a[k * n + j] * b[j];
        b[k] /= a[k * n + k];
    }
}

// `error()` and `jacobian()` of a RobotTask, as its `_sample` returns them.
class MethodsKernel final : public TaskKernel {
public:
    MethodsKernel(nb::handle owner, int parts, bool curved) : TaskKernel(owner), parts(parts) { feedback.curved = curved; }

    void compute(nb::handle task, double dt, Sink& sink) override {
        const nb::object sample = task.attr("_sample")();
        const Array error = Array::view(sample[0], task, "the error"), jacobian = Array::view(sample[1], task, "the Jacobian");
        const int rows = int(error.size());
        if (jacobian.ndim() != 2 || jacobian.dim(0) != rows)
            fail(task, "the Jacobian has shape " + jacobian.shape() + ", but the error has " + std::to_string(rows) + " entries");
        const int n = int(jacobian.dim(1));
        const Array velocity = Feedback::velocity(task, rows);
        if (n != state.nv && (feedback.braked || !attribute(task, SOT_NAME("_mask")).is_none()))
            fail(task, "the Jacobian has " + std::to_string(n) + " columns, but the robot has " + std::to_string(state.nv) + " variables");
        Block& block = sink.open(rows, n);
        for (int i = 0; i < rows; ++i) std::copy_n(jacobian.data() + std::size_t(i) * n, n, block.matrix + i * block.stride);
        std::copy_n(error.data(), rows, block.lower);
        feedback.apply(task, dt, block, rows, rows % parts ? rows : rows / parts, nullptr, 0);
        for (int i = 0; i < rows; ++i) block.upper[i] = block.lower[i] += velocity ? velocity[i] : 0;
        if (!feedback.curved || rows % 3 == 0) return;
        // One or two rows can vanish together, and then say nothing of their lever. The longest so far stands for it.
        for (int i = 0; i < rows; ++i)
            for (int j = 0; j < n; ++j)
                if (const double entry = std::abs(block.matrix[i * block.stride + j]); entry < 1e100) lever = std::max(lever, entry);
        std::fill_n(block.curvature, rows, lever);
    }

private:
    int parts;
    double lever = barely;
};

}  // namespace

bool TaskKernel::run(PyObject* task, double dt, Sink& sink) noexcept {
    Tap tap(sink);
    try {
        feedback.braked = dt > 0 && read_limits();
        if (!Kernel::run(task, dt, tap)) return false;
        Block& block = *tap.block;
        const nb::object joints = attribute(task, SOT_NAME("_mask"));
        if (!joints.is_none()) mask(joints, task, block, tap.rows);
        if (tap.variables >= state.nv) state.describe(*block.motion);
        steered = feedback.waits ? tap.rows : 0;
        if (feedback.braked) {
            units.assign(block.units, block.units + tap.rows);
            dense::grow(work, block.matrix ? std::size_t(tap.rows) * (tap.rows + 1) : 0);
        }
        return true;
    } catch (nb::python_error& error) {
        error.restore();
    } catch (const std::bad_alloc&) {
        PyErr_NoMemory();
    }
    return false;
}

void TaskKernel::mask(nb::handle joints, nb::handle task, Block& block, int rows) const {
    const Array used = Array::vector(joints, state.nv, task, "the mask");
    for (int i = 0; i < rows; ++i) {
        if (block.matrix)
            for (int j = 0; j < state.nv; ++j) block.matrix[i * block.stride + j] *= used[j];
        else if (used[block.units[i]] == 0)
            block.lower[i] = -HUGE_VAL, block.upper[i] = HUGE_VAL;
    }
}

// Returns whether any are active.
bool TaskKernel::read_limits() {
    const int n = state.nv;
    limit.clear();
    for (const nb::object& limits : acceleration_limits) {
        if (!is_active(limits)) continue;
        const Array own = Array::view(attribute(limits, SOT_NAME("_limit")), limits, "the limit");
        if (own.size() != n) fail(limits, "the limits do not fit the robot");
        limit.resize(n, HUGE_VAL);
        for (int j = 0; j < n; ++j) limit[j] = std::min(limit[j], own[j]);
    }
    return !limit.empty();
}

void TaskKernel::steer(const Use& use) noexcept {
    feedback.rates(use.kept, use.pull);
    if (feedback.braked) brake(use);
}

// A rate proportional to the error arrives too fast to stop, overshoots, and swings about the target.
void TaskKernel::brake(const Use& use) {
    const int n = state.nv, rows = steered;
    double gain = 0, *rate = use.pull;
    for (int i = 0; i < rows; ++i)
        if (use.kept[i]) gain = std::max(gain, 2 * feedback.gains[i]);  // half of each limit is left to other tasks
    if (!use.matrix) {
        for (int i = 0; i < rows; ++i) rate[i] *= braked(gain * std::abs(rate[i]) / limit[units[i]]);
        return;
    }

    // The joint speeds that the task would take alone, by damped least squares.
    double *gram = work.data(), *force = gram + rows * rows, trace = 0;
    const auto row = [&](int i) { return use.matrix + i * use.stride; };
    for (int i = 0; i < rows; ++i) {
        for (int k = 0; k <= i; ++k)
            gram[i * rows + k] = gram[k * rows + i] = use.kept[i] && use.kept[k] ? dense::dot(row(i), row(k), use.stride) : 0;
        trace += gram[i * rows + i];
        force[i] = rate[i];
    }
    if (!(trace > 0)) return;
    for (int i = 0; i < rows; ++i) gram[i * rows + i] += 1e-4 * trace;
    eliminate(gram, force, rows);
    double load = 0;
    for (int j = 0; j < n; ++j) {
        double speed = 0;
        for (int i = 0; i < rows; ++i) speed += row(i)[j] * force[i];
        load = std::max(load, gain * std::abs(speed) / limit[j]);
    }
    for (int i = 0; i < rows; ++i) rate[i] *= braked(load);
}

void bind_tasks(nb::module_& module) {
    module.def("methods", [](nb::handle state, int parts, bool curved) {
        return make_kernel<MethodsKernel>(state, std::max(parts, 1), curved);
    });
    module.def("brake_for", [](nb::handle capsule, nb::object limits) {
        auto* kernel = static_cast<Kernel*>(PyCapsule_GetPointer(capsule.ptr(), kernel_capsule));
        if (!kernel) throw nb::python_error();
        if (auto* task = dynamic_cast<TaskKernel*>(kernel)) task->acceleration_limits.push_back(std::move(limits));
    });
}

}  // namespace sot
