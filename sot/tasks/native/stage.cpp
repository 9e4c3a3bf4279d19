#include "stage.hpp"

#include <utility>

namespace sot {

using namespace python;

namespace {

// If each row picks a variable of its own, as a posture's do, which. A masked row picks none, and is given any.
bool find_units(const Sample& own, const Array& mask, std::vector<int>& units) {
    units.clear();
    for (int i = 0; i < own.rows; ++i) {
        const double *row = own.row(i), *end = row + own.columns;
        const auto zeros = std::count(row, end, 0.0);
        const int j = int(std::find(row, end, 1.0) - row);
        const int spare = mask ? int(std::find(mask.data(), mask.data() + own.columns, 0.0) - mask.data()) : own.columns;
        if (zeros == own.columns && spare < own.columns) units.push_back(spare);
        else if (zeros == own.columns - 1 && j < own.columns && !std::count(units.begin(), units.end(), j)) units.push_back(j);
        else return false;
    }
    return true;
}

}  // namespace

TaskKernel::TaskKernel(nb::handle interface)
    : RobotKernel(nb::object(interface.attr("state"))), methods(interface.attr("methods")), python_lead(interface.attr("lead")),
      parts(std::max(nb::cast<int>(interface.attr("parts")), 1)), curved(nb::cast<bool>(interface.attr("curved"))), brakes(state, interface) {}

void TaskKernel::compute(Attributes& task, double dt, Sink& sink) {
    lever = 0;
    braking = brakes.read(dt);
    const Array mask = optional_vector(SOT_SETTING(task, "mask"), state.nv, task, "the mask");
    Block* measured = methods.overridden(task) ? nullptr : measure(task, sink);
    Block& block = measured ? *measured : sample(task, mask, sink);
    const int rows = block.rows;

    const PerRow gain(SOT_SETTING(task, "gain"), rows, task, "gain");
    const double fastest = dt > 0 ? 1 / dt : HUGE_VAL;  // a higher gain would overshoot within one tick
    gains.resize(rows);
    for (int i = 0; i < rows; ++i) gains[i] = std::min(gain[i], fastest);
    // The error is also the least lever of a curved row: see Regulariser::learn.
    for (int i = 0; curved && block.matrix && i < rows; ++i)
        block.curvature[i] = lever > 0 ? lever : (gains[i] > 0 ? std::abs(block.lower[i]) : 0) + barely;

    // A clamp, a brake or a tolerance must wait for `steer`, which knows the rows that `%` keeps.
    const nb::object most = SOT_SETTING(task, "max_error");
    loose = SOT_SETTING(task, "loose").ptr() == Py_True;
    steered = braking || loose || !most.is_none() ? rows : 0;
    if (steered) {
        std::swap(error, last_error);
        error.assign(block.lower, block.lower + rows);
    }
    if (loose) {
        band.read(task, SOT_SETTING(task, "tolerance_band"), dt, braking, rows, gains.data(), error.data());
        for (int i = 0; curved && block.matrix && lever == 0 && i < rows; ++i)
            if (band.unbounded(i)) block.curvature[i] = barely;
    }
    read_clamp(task, most);

    if (const nb::object velocity = SOT_SETTING(task, "velocity"); velocity.is_none()) {
        std::fill_n(block.upper, rows, 0.0);
    } else if (measured) {
        lead(task, velocity, block.upper, rows);
    } else {
        const PerRow rate(python_lead(task, velocity), rows, task, "velocity");
        for (int i = 0; i < rows; ++i) block.upper[i] = rate[i];
    }
    for (int i = 0; i < rows; ++i) block.lower[i] = block.upper[i] += steered ? 0 : gains[i] * block.lower[i];

    for (int i = 0; mask && i < rows; ++i) {
        if (block.matrix)
            for (int j = 0; j < state.nv; ++j) block.row(i)[j] *= mask[j];
        else if (mask[block.units[i]] == 0)
            block.lower[i] = -HUGE_VAL, block.upper[i] = HUGE_VAL;
    }
    if (braking) units.assign(block.units, block.units + rows);
}

// The error and the Jacobian from Python. Under an override the built-in geometry still knows the lever and the target.
Block& TaskKernel::sample(Attributes& task, const Array& mask, Sink& sink) {
    const Sample own(task, "error", "the error");
    own.values.require_finite(task, "the error");
    if (braking || mask) own.require_columns(task, state.nv);
    Block* block = nullptr;
    try {
        if (own.columns == state.nv) block = measure(task, sink);
    } catch (nb::python_error& error) {  // the methods have taken a target that the built-in geometry does not
        if (!error.matches(PyExc_Exception)) throw;
    }
    const bool known = block && block->rows == own.rows;
    if (!known) target.clear(), lever = 0;
    if (!known || !own.matches(*block, mask ? mask.data() : nullptr)) {
        const bool unit = !(known && block->matrix) && find_units(own, mask, units);
        block = unit ? &sink.open(own.rows, own.columns, true) : &own.open(sink, own.columns);
        if (unit) std::copy(units.begin(), units.end(), block->units);
    }
    std::copy_n(own.values.data(), own.rows, block->lower);
    if (known || own.rows % 3 == 0) return *block;
    // The longest entry so far stands for a lever that is not known.
    for (npy_intp k = 0; k < own.jacobian.size(); ++k)
        if (std::abs(own.jacobian[k]) < 1e100) longest_entry = std::max(longest_entry, std::abs(own.jacobian[k]));
    lever = longest_entry;
    return *block;
}

void TaskKernel::read_clamp(Attributes& task, nb::handle most) {
    longest = number_or(most, HUGE_VAL);
    first = !clamped || last_target.size() != target.size() || last_error.size() != error.size();
    clamped = !most.is_none();
    adaptive = clamped && SOT_SETTING(task, "adaptive_clamp").ptr() == Py_True;
    if (!clamped) return;
    last_target.resize(target.size());
    last_error.resize(error.size());
    double squares = 0;
    for (std::size_t i = 0; i < target.size(); ++i) squares += std::pow(std::exchange(last_target[i], target[i]) - target[i], 2);
    jumped = target.empty() || squares > longest * longest;
}

void TaskKernel::describe(Motion& motion, int variables) noexcept {
    try {
        state.listen(motion, variables);
        if (variables >= state.nv) state.describe(motion);
    } catch (const std::exception&) {  // `robot.q` is unusable, and this task did not need it
        motion.joints.clear();
    }
}

// `gain · error` on the rows that are kept, after Buss and Kim's ClampMag, and 0 on the others. The adaptive distance
// is `max_error` plus the last step's progress. It is infinite on the first step, and where a jump of the target has
// changed the error by more than `max_error`.
// Under a tolerance, the error is what lies beyond it.
void TaskKernel::steer(const Use& use) noexcept {
    const int run = steered % parts ? steered : steered / parts;
    for (int k = 0; k < steered; k += run) {
        double now = 0, before = 0, change = 0;
        for (int i = k; i < k + run; ++i) {
            if (!use.kept[i] || gains[i] == 0) continue;
            now += error[i] * error[i];
            if (adaptive) before += last_error[i] * last_error[i], change += std::pow(error[i] - last_error[i], 2);
        }
        const double distance = std::sqrt(now), allowed = longest + std::max(std::sqrt(before) - distance, 0.0);
        const bool free = distance <= allowed || (adaptive && (first || (jumped && change > longest * longest)));
        for (int i = k; i < k + run; ++i) use.pull[i] = use.kept[i] ? gains[i] * (free ? error[i] : error[i] * (allowed / distance)) : 0;
    }
    if (loose) band.open(use, braking ? &brakes : nullptr, units.data());
    else brakes.apply(use, steered, gains.data(), units.data());
}

}  // namespace sot
