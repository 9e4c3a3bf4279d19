// The part of a `sot.Servo` that runs on every step: it keeps the command, bounds its lead, and plans a stop.
#define SOT_MODULE
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <optional>

#include "lead.hpp"
#include "model/native/rates.hpp"

using namespace sot;
using namespace sot::python;

namespace {

// One row per variable, from an array that holds the lower bounds and then the upper.
class RowsKernel final : public Kernel {
public:
    explicit RowsKernel(nb::handle given) : ends(Array::view(given, nb::none(), "the bounds")) {}

    void compute(Attributes&, double, Sink& sink) override {
        const int n = int(ends.size() / 2);
        Block& block = sink.open(n, n, true);
        std::copy_n(ends.data(), n, block.lower);
        std::copy_n(ends.data() + n, n, block.upper);
    }

private:
    Array ends;
};

bool holds(const Array& array, const std::vector<double>& values) {
    auto* given = reinterpret_cast<PyArrayObject*>(array.object.ptr());
    return PyArray_TYPE(given) == NPY_DOUBLE && PyArray_ISCARRAY_RO(given) && array.ndim() == 1 && array.size() == npy_intp(values.size()) &&
           std::equal(values.begin(), values.end(), array.data());
}

class Loop {
public:
    Loop(nb::handle owner, double dt, nb::tuple names, std::vector<Coupling> couplings)
        : bounds({2, npy_intp(names.size())}), target({2, npy_intp(names.size())}), keep(nb::borrow(owner)), state(nb::cast<State&>(owner)),
          n(state.nv), dt(dt), names(names), mimics(std::move(couplings)), lead(n) {
        if (int(names.size()) != n) fail(nb::none(), "the names do not fit the robot");
        for (const Coupling& mimic : mimics) require_fit(state, mimic);
    }

    // The limits that are as firm as the lead, all those of the stack, the same without ranges, and what `Rates` takes.
    void set_limits(nb::handle hard, nb::handle all, nb::handle unranged, nb::handle limits) {
        firm.emplace(state, hard), whole.emplace(state, all), bare.emplace(state, unranged), rates.emplace(limits);
    }

    void set_lead(nb::handle most) {
        std::copy_n(per_joint(most, n, nb::none()).data(), n, lead.most.begin());
        to_leaders(lead.most);
    }

    void start(nb::handle at) {
        observe(at);
        q = measured;
        sent = Commands(n);
        sent.given = true;
        open();
        restore();
    }

    void observe(nb::handle at) {
        const Array given = Array::vector(at, state.nq, nb::none(), "the measurement");
        measured.assign(given.data(), given.data() + state.nq);
    }

    // Puts the robot in the commanded state, whatever was done to it since.
    void restore() {
        if (!holds(state.q, q)) state.q = position();
        if (!holds(state.v, sent.velocity)) state.v = Array(sent.velocity.data(), n);
        state.shown = sent.velocity;
        state.sent = sent;
    }

    Array position() const { return Array(q.data(), state.nq); }

    // Fills in `bounds` for a solve. Returns whether any is finite.
    bool narrow() {
        compare();
        firm.value().read(dt);
        return bound(*firm);
    }

    // Fills in `target` with the next command of a stop. Under `returning`, a command that is too far from the
    // measurement goes back to it. Returns whether that command moves.
    bool brake(bool returning) {
        restore();
        compare();
        Envelope* limits = &whole.value();
        try {
            limits->read(dt);
        } catch (nb::python_error& error) {  // a range was spoilt in place, which the solve has reported
            if (!error.matches(PyExc_Exception)) throw;
            (limits = &*bare)->read(dt);
        }
        walls.clear();
        for (int j = 0; j < n; ++j) walls.push_back(lead.walls(j, dt));
        double* x = target.data();
        limits->stop(x, walls.data());
        if (returning) bound(*limits);
        else open();
        for (int j = 0; j < n; ++j) x[j] = Interval{bounds[j], bounds[n + j]}.nearest(x[j]);
        for (const auto& [joint, at, leader, from, multiplier, offset] : mimics) x[joint] = limits->allowed(joint).nearest(multiplier * x[leader]);
        for (int j = 0; j < n; ++j) x[n + j] = x[j] = std::abs(x[j]) < 1e-12 ? 0 : x[j];
        return std::any_of(x, x + n, [](double speed) { return speed != 0; });
    }

    // Whether the measurement is so far off that to go after it would be a motion of its own.
    bool astray() {
        restore();
        compare();
        for (int j = 0; j < n; ++j)
            if (std::abs(lead.ahead[j]) > 2 * lead.most[j]) return true;
        return false;
    }

    // Makes `x` the command. Returns the `sot.Command`.
    nb::object send(nb::handle x, nb::handle result, nb::handle fault) {
        const Array v = Array::vector(x, n, nb::none(), "the solver's answer").copy(), step({n});
        for (int j = 0; j < n; ++j) step[j] = v[j] * dt;
        state.advance(step, v.copy(), dt);
        q.assign(state.q.data(), state.q.data() + state.nq);
        const bool limited = rates->read(n);
        const auto sharp = [&](int j) {
            const double now = state.sent.acceleration[j];
            return limited && ((std::abs(now) - rates->acceleration[j]) * dt > 1e-7 ||
                               (!rates->jerk.empty() && (std::abs(now - sent.acceleration[j]) - rates->jerk[j] * dt) * dt > 1e-7));
        };
        const nb::object abrupt = named(sharp);
        sent = state.sent;
        const auto held = [&](int j) { return v[j] < bounds[j] + 1e-7 || v[j] > bounds[n + j] - 1e-7; };
        const auto beyond = [&](int j) { return std::abs(lead.ahead[j] + v[j] * dt) > lead.most[j]; };
        return command_type(position().object, v.object, named(held), named(beyond), abrupt, result, fault);
    }

    Array bounds, target;  // as a `RowsKernel` reads them

private:
    void open() { std::fill_n(bounds.data(), n, -HUGE_VAL), std::fill_n(bounds.data() + n, n, HUGE_VAL); }

    void compare() {
        if (state.flat) return void(std::transform(q.begin(), q.end(), measured.begin(), lead.ahead.begin(), std::minus()));
        const Array way = Array::view(state.difference_curved(state.model, state.q.object, Array(measured.data(), state.nq).object), nb::none(), "the lead");
        for (int j = 0; j < n; ++j) lead.ahead[j] = std::isfinite(way[j]) ? -way[j] : 0;
    }

    // A mimic joint has no motor, so its limit goes to its leader.
    void to_leaders(std::vector<double>& limit) const {
        for (auto mimic = mimics.rbegin(); mimic != mimics.rend(); ++mimic) {
            const auto& [joint, at, leader, from, multiplier, offset] = *mimic;
            limit[leader] = std::min(limit[leader], std::exchange(limit[joint], HUGE_VAL) / std::abs(multiplier));
        }
    }

    bool bound(const Envelope& limits) {
        const std::vector<double>& jerk = state.sent.jerk;
        const bool smooth = !jerk.empty() && rates->read(n);
        if (smooth) to_leaders(rates->acceleration);
        bool any = false;
        for (int j = 0; j < n; ++j) {
            const bool clear = smooth && lead.clear(j, sent.velocity[j], sent.acceleration[j], rates->acceleration[j], jerk[j], dt);
            const auto [lower, upper] = clear ? Interval{-HUGE_VAL, HUGE_VAL} : lead.bounds(limits, j, dt);
            bounds[j] = lower, bounds[n + j] = upper;
            any |= lower > -HUGE_VAL || upper < HUGE_VAL;
        }
        return any;
    }

    template <class Test>
    nb::object named(Test test) const {
        int j = 0;
        while (j < n && !test(j)) ++j;
        if (j == n) return nb::tuple();
        nb::list found;
        for (; j < n; ++j)
            if (test(j)) found.append(names[j]);
        return nb::tuple(found);
    }

    nb::object command_type = nb::module_::import_("sot.control.servo_command").attr("Command"), keep;
    State& state;
    int n;
    double dt;
    nb::tuple names;
    std::vector<Coupling> mimics;
    Lead lead;
    std::optional<Envelope> firm, whole, bare;
    std::optional<Rates> rates;
    std::vector<Walls> walls;
    std::vector<double> q, measured;  // the command, and the last good measurement
    Commands sent;
};

}  // namespace

NB_MODULE(_servo, module) {
    start();
    offer<RowsKernel, nb::handle>(module, "rows");
    nb::class_<Loop>(module, "Loop")
        .def(nb::init<nb::handle, double, nb::tuple, std::vector<Coupling>>())
        .def_prop_ro("bounds", [](Loop& loop) { return loop.bounds.object; })
        .def_prop_ro("target", [](Loop& loop) { return loop.target.object; })
        .def_prop_ro("q", [](Loop& loop) { return loop.position().object; })
        .def("set_limits", &Loop::set_limits)
        .def("set_lead", &Loop::set_lead)
        .def("start", &Loop::start)
        .def("observe", &Loop::observe, nb::arg().none())
        .def("restore", &Loop::restore)
        .def("narrow", &Loop::narrow)
        .def("astray", &Loop::astray)
        .def("brake", &Loop::brake)
        .def("send", &Loop::send, nb::arg().none(), nb::arg().none(), nb::arg().none());
}
