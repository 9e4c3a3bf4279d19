// A `sot.Barrier` as bounds on accelerations. Each clearance h has ḧ = gradient · a + bend, and nears 0 as a joint nears
// the end of its range.
#include <numeric>

#include "bending.hpp"
#include "braking.hpp"
#include "overrun.hpp"

namespace sot {

using namespace python;

// In ranges.cpp: the most acceleration towards a limit that is `distance` ahead.
double towards_limit(double distance, double velocity, double braking, double approach, double recovery, double dt);

namespace {

class LiftedKernel final : public BodyKernel {
public:
    // `ranges` holds a weak reference and a kernel for each of the stack's joint limits.
    LiftedKernel(nb::handle owner, nb::handle geometry, nb::handle motors, nb::handle couplings, nb::handle ranges)
        : BodyKernel(owner), bending(body, geometry), braking(body, motors, couplings) {
        for (nb::handle entry : ranges) joint_limits.push_back({entry[0], entry[1]});
    }

    void compute(Attributes& leaf, double dt, Sink& sink) override {
        const nb::object barrier = SOT_SETTING(leaf, "barrier");
        Barrier horizon(settings.open(barrier), dt);
        const double approach = std::max(number_or(SOT_SETTING(settings, "approach_time"), usual_approach), 4 * dt);
        const double given = horizon.braking, recovery = horizon.recovery;
        const double quickest = approach / 4;
        refresh();
        // A row must be there before it meets its curve. The geometry allows for half as much again as these times.
        const Braking::Means all = braking.update();
        horizon.tau = std::max(approach, time_for(all.jerk, 1, HUGE_VAL));
        horizon.delay = horizon.tau / 2 + (given < HUGE_VAL ? 0 : 1 / (3 * all.acceleration));
        bending.measure(barrier, horizon, 2 / approach);

        const Block& gradients = bending.gradients();
        Block& block = sink.open(gradients.rows, body.size);
        const std::vector<double>& pushed = block.motion->pushed;
        const std::vector<double>& unplanned = body.commanded.observe(body.state, body.robot);
        sheet.block.motion = block.motion, have_bounds = false;
        eased.assign(block.rows, 0);
        block.eased = eased.data();
        for (int i = 0; i < block.rows; ++i) {
            const Side& side = bending.sides[i];
            const double* gradient = gradients.row(i);
            const double rate = std::inner_product(gradient, gradient + body.nv, body.velocity(), 0.0) - side.closing;
            const double bend = bending.bends[i], push = std::inner_product(pushed.begin(), pushed.end(), gradient, 0.0);
            const double seen = std::inner_product(unplanned.begin(), unplanned.end(), gradient, 0.0);
            // The least acceleration along `sign` times the gradient.
            const auto least = [&](double sign, double room) {
                if (!(room < HUGE_VAL)) return -room;
                const Braking::Means means = braking.along(gradient, sign);
                const double closing = -sign * rate, counted = given < HUGE_VAL ? given : means.acceleration;
                const double time = std::max(approach, time_for(means.jerk, std::abs(closing), HUGE_VAL));
                double needed = -towards_limit(room, closing, counted, time, recovery, dt);
                // Where the plan is lost, a stop at the limit comes before the rate that was planned. It takes no less than a
                // loop can follow, and if that carries it further than the last approach would, the row has given way.
                if (const double late = room > 0 ? closing * closing / (2 * room) : HUGE_VAL; closing > 0 && late > counted) {
                    needed = std::max(needed, std::min(late, closing / quickest));
                    eased[i] |= closing * quickest > 2 * std::max(room, 0.0) + 2 * counted * quickest * quickest;
                }
                // A push may cease at any time, so it counts only where it makes things worse.
                const double borne = std::max(-sign * push, 0.0);
                const Overrun overrun{room, closing, -sign * seen, time, recovery};
                needed += borne + overrun.resistance(-needed - borne, borne);
                // The bend is a cautious guess. If it is true and goes unmet, `needed` soon shows that and is reported.
                const double most = worthwhile(gradient, sign, side.lever, approach, quickest);
                eased[i] |= overrun.lost() || needed > most + 2 * Overrun::slight / (time * time);
                return within_reach(gradient, sign, std::min(needed - sign * bend, most), dt, eased[i]);
            };
            const bool two = side.opposite < HUGE_VAL;
            const double room = side.clearance + side.spare;
            block.lower[i] = least(1, two ? std::max(room, 0.0) : room);
            block.upper[i] = two ? -least(-1, std::max(side.clearance + side.opposite, 0.0)) : HUGE_VAL;
            if (block.lower[i] > block.upper[i] && two) block.lower[i] = block.upper[i] = (block.lower[i] + block.upper[i]) / 2;
            std::copy_n(gradient, body.nv, block.row(i));
            block.drift[i] = -bend, block.curvature[i] = side.lever, block.ids[i] = gradients.ids[i];
        }
    }

private:
    static constexpr double usual_approach = 0.05;  // in s, as for the joints

    // The most that a row may ask. Its gradient can be gone after a turn of |gradient| / lever, so the joints are not sent
    // further than that within the last approach. To stop their own motion towards the limit is always worth it.
    double worthwhile(const double* gradient, double sign, double lever, double approach, double quickest) const {
        if (!(lever > 0)) return HUGE_VAL;
        const double squares = std::inner_product(gradient, gradient + body.nv, gradient, 0.0);
        const double closing = -sign * std::inner_product(gradient, gradient + body.nv, body.velocity(), 0.0);
        return 2 * squares / (lever * approach * approach) + std::max(closing, 0.0) / quickest;
    }

    // Both kinds of limit yield, and would share a conflict. The joints' come first, so a row asks for no more than they
    // leave. Joints that fall short by far have next to no hold on the row, and do not race for it.
    double within_reach(const double* gradient, double sign, double wanted, double dt, std::uint8_t& short_of) {
        if (!(wanted > 0) || joint_limits.empty()) return wanted;
        if (!std::exchange(have_bounds, true)) read_bounds(dt);
        double most = 0;
        for (int j = 0; j < body.nv; ++j)
            if (const double entry = sign * gradient[j]; entry != 0) most += entry * (entry > 0 ? upper[j] : lower[j]);
        if (most > 0) most *= 0.9 * std::min(1.0, 4 * most / wanted);
        short_of |= wanted > most + 1e-9;
        return std::min(wanted, most);
    }

    void read_bounds(double dt) {
        lower.assign(body.nv, -HUGE_VAL), upper.assign(body.nv, HUGE_VAL);
        for (JointLimits& limits : joint_limits) {
            const nb::object alive = limits.reference();
            if (alive.is_none() || !nb::bool_(limits.settings.open(alive).get(SOT_NAME("active")))) continue;
            if (!kernel_in(limits.kernel).run(limits.settings, dt, sheet)) throw nb::python_error();
            const Block& bounds = sheet.block;
            for (int i = 0; i < bounds.rows; ++i) {
                const int j = bounds.units[i];
                lower[j] = std::max(lower[j], bounds.lower[i]), upper[j] = std::min(upper[j], bounds.upper[i]);
            }
        }
    }

    struct JointLimits {
        nb::object reference, kernel;
        Attributes settings{};
    };
    Bending bending;
    Braking braking;
    Attributes settings;
    std::vector<JointLimits> joint_limits;
    Sheet sheet;
    std::vector<double> lower, upper;
    std::vector<std::uint8_t> eased;
    bool have_bounds = false;
};

}  // namespace

void bind_barrier(nb::module_& module) {
    offer<LiftedKernel, nb::handle, nb::handle, nb::handle, nb::handle, nb::handle>(module, "barrier");
}

}  // namespace sot
