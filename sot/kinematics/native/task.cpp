// What happens to the rows of every compiled task.
#include "kernels.hpp"

namespace sot {

using namespace python;

namespace {

struct Tap final : Sink {
    explicit Tap(Sink& sink) : sink(sink) {}
    Block* reserve(int count, int variables, bool unit) noexcept override {
        return block = sink.reserve(rows = count, variables, unit);
    }

    Sink& sink;
    Block* block = nullptr;
    int rows = 0;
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

}  // namespace

bool TaskKernel::run(PyObject* task, double dt, Sink& sink) noexcept {
    Tap tap(sink);
    feedback.remember = !acceleration_limits.empty() && dt > 0;
    if (!Kernel::run(task, dt, tap)) return false;
    try {
        const nb::object joints = attribute(task, SOT_NAME("_mask"));
        if (!joints.is_none()) mask(joints, task, *tap.block, tap.rows);
        if (feedback.remember && int(feedback.rates.size()) == tap.rows) brake(*tap.block, tap.rows, dt);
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

// A rate proportional to the error arrives too fast to stop, overshoots, and swings about the target.
void TaskKernel::brake(Block& block, int rows, double dt) {
    const int n = state.nv;
    limit.assign(n, HUGE_VAL);
    for (const nb::object& limits : acceleration_limits) {
        if (!is_active(limits)) continue;
        const Array own = Array::view(attribute(limits, SOT_NAME("_limit")), limits, "the limit");
        if (own.size() != n) fail(limits, "the limits do not fit the robot");
        for (int j = 0; j < n; ++j) limit[j] = std::min(limit[j], own[j]);
    }
    const double gain = 2 * std::min(feedback.highest_gain, 1 / dt);  // half of each limit is left to other tasks
    const std::vector<double>& rate = feedback.rates;
    const auto slow = [&](int i, double share) {
        block.upper[i] = block.lower[i] -= (1 - share) * rate[i];
        block.curvature[i] *= share;
    };
    if (!block.matrix) {
        for (int i = 0; i < rows; ++i)
            if (block.lower[i] == block.upper[i]) slow(i, braked(gain * std::abs(rate[i]) / limit[block.units[i]]));
        return;
    }

    // The joint speeds that the task would take alone, by damped least squares.
    work.assign(rows * (rows + 1), 0);
    double *gram = work.data(), *force = gram + rows * rows, trace = 0;
    const auto row = [&](int i) { return block.matrix + i * block.stride; };
    for (int i = 0; i < rows; ++i) {
        for (int k = 0; k <= i; ++k) {
            double sum = 0;
            for (int j = 0; j < n; ++j) sum += row(i)[j] * row(k)[j];
            gram[i * rows + k] = gram[k * rows + i] = sum;
        }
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
    for (int i = 0; i < rows; ++i) slow(i, braked(load));
}

void bind_tasks(nb::module_& module) {
    module.def("brake_for", [](nb::handle capsule, nb::object limits) {
        auto* kernel = static_cast<Kernel*>(PyCapsule_GetPointer(capsule.ptr(), kernel_capsule));
        if (!kernel) throw nb::python_error();
        if (auto* task = dynamic_cast<TaskKernel*>(kernel)) task->acceleration_limits.push_back(std::move(limits));
    });
}

}  // namespace sot
