#include "stepper.hpp"

namespace sot {

using namespace python;

namespace {

constexpr double automatic = -1;
// The damping is in proportion to each level's squared error (Sugihara, 2011), up to a most.
constexpr double damping_gain = 0.02, most_damping = 0.1;
constexpr double longest_turn = 2;  // of one joint in one step, in radians
// A descent has stalled if `patience` steps have not cut its error to the fraction `progress`.
constexpr double progress = 0.9;
constexpr int patience = 4;

}  // namespace

Stepper::Stepper(nb::object engine, nb::object plan, nb::object owner, std::vector<double> lightest, nb::object depths)
    : engine(engine), plan(plan), keep(owner), depths(depths), state(nb::cast<State&>(owner)), lightest(std::move(lightest)) {
    for (nb::handle flag : plan.attr("prismatic")) slides.push_back(flag.ptr() == Py_True);
    slides.resize(state.nv);
    use(int(this->lightest.size()), false);
}

void Stepper::configure(int k, double damping) {
    const double scaled = damping > 0 && lightest[k] < HUGE_VAL ? damping * lightest[k] * lightest[k] : damping;
    attribute(engine, SOT_NAME("configure"))(k, k < count, scaled, 0.0);
}

void Stepper::use(int given, bool boldly) {
    if (given < 0 || given > int(lightest.size())) throw nb::index_error("no such level");
    count = given, bold = boldly;
    for (int k = 0; k < int(lightest.size()); ++k) configure(k, bold ? most_damping : automatic);
}

nb::object Stepper::linearize() {
    const Array rest({state.nv});
    std::fill_n(rest.data(), state.nv, 0.0);
    state.show(rest);
    state.sent.assign(rest.data());
    measured_at.clear();
    const nb::object result = attribute(engine, SOT_NAME("solve"))(plan, dt);
    ++solves;
    record = attribute(result, SOT_NAME("_record"));
    read_errors();
    const double* q = state.position();
    measured_at.assign(q, q + state.nq);
    return attribute(result, SOT_NAME("x"));
}

void Stepper::measure() {
    const double* q = state.position();
    if (int(errors.size()) != count || !std::equal(measured_at.begin(), measured_at.end(), q, q + state.nq)) linearize();
}

// The errors are what the rows would miss if the robot stood still.
void Stepper::read_errors() {
    Record& rows = nb::cast<Record&>(record);
    if (rows.n != state.nv) fail(nb::none(), "pose IK needs a stack whose variables are the robot's velocity");
    std::fill_n(rows.point(int(rows.levels.size())), rows.n, 0.0);
    errors.resize(count);
    for (int k = 0; k < count; ++k) errors[k] = number(attribute(record, SOT_NAME("residual"))(k)) * (dt / lightest[k]);
    violation = 0;
    if (nb::len(attribute(record, SOT_NAME("violated"))(-1)))
        for (int i = rows.hard.begin; i < rows.hard.end; ++i) violation = std::max(violation, rows.rows[i].violation(0) * dt);
    if (depths.is_none()) return;
    const nb::object found = depths(count);
    violation = std::max(violation, nb::cast<double>(found[0]));
    for (int k = 0; k < count; ++k)
        if (lightest[k] < HUGE_VAL) errors[k] = std::max(errors[k], nb::cast<double>(found[k + 1]));
}

double Stepper::move(nb::handle velocity, double fraction) {
    const Array speed = Array::vector(velocity, state.nv, nb::none(), "the step").copy(), step({state.nv});
    double largest = 0, turn = 0;
    for (int j = 0; j < state.nv; ++j) {
        largest = std::max(largest, std::abs(speed[j]) * dt);
        if (!slides[j]) turn = std::max(turn, std::abs(speed[j]) * dt);
    }
    if (turn * fraction > longest_turn) fraction = longest_turn / turn;
    for (int j = 0; j < state.nv; ++j) step[j] = fraction * dt * speed[j];
    state.advance(step, speed, fraction * dt);
    return largest * fraction;
}

bool Stepper::descend(const std::vector<double>& goals, double slack, std::int64_t iterations) {
    double mark = HUGE_VAL;
    for (int idle = 0;; --iterations) {
        const nb::object step = linearize();
        double excess = std::max(violation - slack, 0.0);
        for (int k = 0; k < count; ++k) excess += std::max(errors[k] - goals.at(k), 0.0);
        if (excess == 0) return true;
        if (excess < progress * mark) mark = excess, idle = 0;
        else ++idle;
        if (idle >= patience || iterations <= 0) return false;
        move(step, 1);
        for (int k = 0; bold && k < count; ++k)
            if (lightest[k] < HUGE_VAL) configure(k, std::min(damping_gain * errors[k] * errors[k], most_damping));
    }
}

nb::object Stepper::involved() const {
    const Record& rows = nb::cast<const Record&>(record);
    const ArrayOf<std::uint8_t> found({rows.n});
    std::fill_n(found.data(), rows.n, 0);
    const auto add = [&](const Row& row) {
        if (row.unit >= 0) found[row.unit] = 1;
        for (int j = 0; row.stored >= 0 && j < rows.n; ++j) found[j] |= rows.coefficients(row)[j] != 0;
    };
    for (int k = 0; k < count; ++k)
        for (int i = rows.levels.at(k).rows.begin; i < rows.levels[k].rows.end; ++i) add(rows.rows[i]);
    for (int i = rows.hard.begin; violation > 0 && i < rows.hard.end; ++i)
        if (rows.rows[i].violation(0) > 0) add(rows.rows[i]);
    return found.object;
}

}  // namespace sot
