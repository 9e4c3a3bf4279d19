#include "stepper.hpp"

#include "displace.hpp"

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

Stepper::Stepper(nb::handle engine, nb::object owner, std::vector<bool> slides)
    : engine_pose(engine.attr("pose")), engine_finish(engine.attr("finish")), engine_configure(engine.attr("configure")), keep(owner),
      state(nb::cast<State&>(owner)), slides(std::move(slides)) {
    this->slides.resize(state.nv);
}

void Stepper::begin(nb::object given_plan, std::vector<double> given_lightest, nb::object given_depths) {
    plan = given_plan, lightest = std::move(given_lightest), depths = given_depths;
    measured_at.clear();
    solves = 0;
    count = std::min(count, int(lightest.size()));
    before.q = state.q, before.v = state.v, before.shown = state.shown, before.sent = state.sent;
    const Array rest({state.nv});
    std::fill_n(rest.data(), state.nv, 0.0);
    state.show(rest);
    state.sent.jerk.clear();
    state.sent.take(rest.data(), 0);
}

void Stepper::end() {
    if (plan.is_none()) return;
    plan = depths = nb::none();
    state.q = before.q, state.v = before.v, state.shown = before.shown, state.sent = before.sent;
}

void Stepper::use(int given, bool boldly) {
    if (given < 0 || given > int(lightest.size())) throw nb::index_error("no such level");
    if (given != count)
        for (int k = 0; k < int(lightest.size()); ++k) engine_configure(k, k < given, automatic, 0.0);
    count = given, bold = boldly;
    damping.assign(count, most_damping);
}

void Stepper::pose() {
    measured_at.clear();
    record = nb::none();  // so that the engine may use it again
    record = engine_pose(plan, dt);
    ++solves;
    read_errors(nb::cast<Record&>(record));
    const double* q = state.position();
    measured_at.assign(q, q + state.nq);
}

const double* Stepper::solve() {
    Record& rows = *nb::inst_ptr<Record>(record);
    for (int k = 0; bold && k < count; ++k) {
        rows.levels[k].automatic = false;
        // A 1-norm pulls as hard as a sum of squares would at a miss of one half, whatever it misses.
        const double weight = lightest[k] < HUGE_VAL ? lightest[k] : 1;
        rows.levels[k].regularization = damping[k] * weight * (rows.levels[k].linear ? dt / (2 * errors[k] + 1e-12) : weight);
    }
    engine_finish(plan);
    return rows.answer();
}

nb::object Stepper::linearize() {
    pose();
    return Array(solve(), state.nv).object;
}

void Stepper::measure() {
    const double* q = state.position();
    if (int(errors.size()) != count || !std::equal(measured_at.begin(), measured_at.end(), q, q + state.nq)) pose();
}

// The errors are what the rows would miss if the robot stood still.
void Stepper::read_errors(Record& rows) {
    if (count < 0 || count > int(rows.levels.size())) throw nb::index_error("no such level");
    if (rows.n != state.nv) fail(nb::none(), "pose IK needs a stack whose variables are the robot's velocity");
    dense::grow(rows.points, (rows.levels.size() + 1) * rows.stride);
    dense::zero(rows.point(int(rows.levels.size())), rows.stride);
    errors.resize(count);
    for (int k = 0; k < count; ++k) errors[k] = rows.residual(k) * (dt / lightest[k]);
    violation = 0;
    for (int i = rows.hard.begin; i < rows.hard.end; ++i) violation = std::max(violation, rows.rows[i].violation(0) * dt);
    if (violation > 0 && rows.violated(rows.hard).empty()) violation = 0;  // it is mere rounding
    if (depths.is_none()) return;
    const nb::object found = depths(count);
    violation = std::max(violation, nb::cast<double>(found[0]));
    for (int k = 0; k < count; ++k)
        if (lightest[k] < HUGE_VAL) errors[k] = std::max(errors[k], nb::cast<double>(found[k + 1]));
}

double Stepper::move(nb::handle step, double fraction) {
    return advance(Array::vector(step, state.nv, nb::none(), "the step").data(), fraction);
}

double Stepper::advance(const double* speed, double fraction) {
    const Array step({state.nv});
    double largest = 0, turn = 0;
    for (int j = 0; j < state.nv; ++j) {
        largest = std::max(largest, std::abs(speed[j]) * dt);
        if (!slides[j]) turn = std::max(turn, std::abs(speed[j]) * dt);
    }
    if (turn * fraction > longest_turn) fraction = longest_turn / turn;
    for (int j = 0; j < state.nv; ++j) step[j] = fraction * dt * speed[j];
    state.q = displaced(state, state.q, step);
    return largest * fraction;
}

bool Stepper::descend(const std::vector<double>& goals, double slack, std::int64_t iterations) {
    double mark = HUGE_VAL;
    for (int idle = 0;; --iterations) {
        pose();
        double excess = std::max(violation - slack, 0.0);
        for (int k = 0; k < count; ++k) excess += std::max(errors[k] - goals.at(k), 0.0);
        if (excess == 0) return true;
        if (excess < progress * mark) mark = excess, idle = 0;
        else ++idle;
        if (idle >= patience || iterations <= 0) return false;
        advance(solve(), 1);
        for (int k = 0; k < count; ++k) damping[k] = std::min(damping_gain * errors[k] * errors[k], most_damping);
    }
}

std::vector<int> Stepper::involved() const {
    const Record& rows = nb::cast<const Record&>(record);
    std::vector<int> found;
    const auto add = [&](const Row& row) {
        for (int j = 0; j < rows.n; ++j) {
            const bool depends = j == row.unit || (row.stored >= 0 && rows.coefficients(row)[j] != 0);
            if (depends && !std::count(found.begin(), found.end(), j)) found.push_back(j);
        }
    };
    for (int k = 0; k < count; ++k)
        for (int i = rows.levels.at(k).rows.begin; i < rows.levels[k].rows.end; ++i) add(rows.rows[i]);
    for (int i = rows.hard.begin; violation > 0 && i < rows.hard.end; ++i)
        if (rows.rows[i].violation(0) > 0) add(rows.rows[i]);
    return found;
}

nb::object Stepper::equalities() const {
    const Record& rows = nb::cast<const Record&>(record);
    const auto first = rows.rows.begin() + rows.hard.begin, last = rows.rows.begin() + rows.hard.end;
    const Array matrix({std::count_if(first, last, [](const Row& row) { return row.equality(); }), rows.n});
    double* out = matrix.data();
    for (auto row = first; row != last; ++row)
        if (row->equality()) rows.expand(*row, out), out += rows.n;
    return matrix.object;
}

}  // namespace sot
