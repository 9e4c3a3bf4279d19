// Keeps the torque of gravity on each free limb under a share of its joint's limit.
#include "motors.hpp"

namespace sot {

using namespace python;

namespace {

// In rad/s². The slopes are at most about the limit per radian, so a row with this many limits of room takes such an
// acceleration to bind, and a sparing kernel leaves it out. The speed that it gives would bring the row in at once.
constexpr double far = 40;

// Gravity's torque on joint j is g = lift · p, with p the momentum for one unit of its speed. A joint i that carries j
// turns p, so ∂g/∂q_i = lift · (spin_i × p_j). For a joint that j carries, the two change places.
class HoldingKernel final : public BodyKernel {
public:
    HoldingKernel(nb::handle owner, nb::handle limits, bool sparing)
        : BodyKernel(owner), motors(body, limits), sparing(sparing), spins(body.nv), momenta(body.nv), changes(body.nv), below(body.nv) {}

    void compute(Attributes& leaf, double dt, Sink& sink) override {
        const double share = number(SOT_SETTING(leaf, "share")), approach = std::max(number(SOT_SETTING(leaf, "approach_time")), 2 * dt);
        refresh();
        motors.weigh();
        sweep();
        rows.clear();
        for (int j = body.base; j < body.nv; ++j) {
            const double least = motors.lower[j], most = motors.upper[j], g = motors.gravity[j];
            // A limb that cannot be held even now is falling already, and its joint limits need all that is left.
            // One that is joined to another may be hanging on that, and is led back to where it can hold itself.
            if (!(least < most) || motors.closed[j] || (sparing && !motors.joined[j] && (g < least || g > most))) {
                if (!sparing) rows.push_back({j, -HUGE_VAL, HUGE_VAL});
                continue;
            }
            // Each gap h obeys ḧ ≥ −2 r ḣ − r² h, but for the torque's curvature, which the share covers.
            const double rate = 1 / std::max(approach, time_for(motors.jerk(j), HUGE_VAL, 1));  // gravity changes over about a radian
            double down = share * least - g, up = share * most - g;
            if (sparing) down = std::min(down, std::max(least - g, 0.0)), up = std::max(up, std::min(most - g, 0.0));
            const double damper = 2 * rate * changes[j];
            const Row row{j, rate * rate * down - damper, rate * rate * up - damper};
            if (!sparing || row.lower > far * least || row.upper < far * most) rows.push_back(row);
        }
        Block& block = sink.open(int(rows.size()), body.size);
        for (int i = 0; i < block.rows; ++i) {
            slopes(rows[i].joint, block.row(i));
            block.lower[i] = rows[i].lower, block.upper[i] = rows[i].upper;
            block.ids[i] = rows[i].joint - body.base;
        }
    }

private:
    // Finds the rate of each g, from the spin of what the joint moves and the momentum that comes from the joints beyond it.
    void sweep() {
        const double* v = body.velocity();
        for (int j = 0; j < body.nv; ++j) {
            spins[j] = v[j] * motors.spin(j);
            if (motors.parent[j] >= 0) spins[j] = spins[j] + spins[motors.parent[j]];
            momenta[j] = {0, 0, 0};
        }
        for (int j = body.nv - 1; j >= 0; --j)
            if (const int i = motors.parent[j]; i >= 0) momenta[i] = momenta[i] + momenta[j] + v[j] * motors.momentum(j);
        for (int j = body.base; j < body.nv; ++j)
            changes[j] = dot(body.lift(), cross(spins[motors.carrier[j]], motors.momentum(j)) + cross(motors.spin(j), momenta[motors.carrier[j]]));
        each_load_slope([&](int of, int by, double slope) { changes[of] += slope * v[by]; });
    }

    void slopes(int j, double* row) {
        const Vector turned = cross(motors.momentum(j), body.lift()), turning = cross(body.lift(), motors.spin(j));
        const int last = motors.carrier[j];
        for (int i = last; i >= 0; i = motors.parent[i]) row[i] = dot(motors.spin(i), turned);
        below[last] = 1;
        for (int k = last + 1; k < body.nv; ++k)
            if ((below[k] = motors.parent[k] >= last && below[motors.parent[k]])) row[k] = dot(motors.momentum(k), turning);
        each_load_slope([&](int of, int by, double slope) { row[by] += of == j ? slope : 0; });
    }

    // The same for the known loads, which keep their directions in the world, and for presses, which turn with a frame:
    // `use(j, i, ∂g_j/∂q_i)`.
    template <class Use>
    void each_load_slope(Use use) const {
        for (const Load& load : body.passive.loads) {
            const Vector point = body.own.place(load.frame).origin;
            body.own.each_column(load.frame, 0, point, [&](int j, Vector speed, Vector spin) {
                body.own.each_column(load.frame, 0, point, [&](int i, Vector other_speed, Vector other_spin) {
                    use(j, i, i <= motors.carrier[j] ? -dot(load.force, cross(other_spin, speed)) - dot(load.moment, cross(other_spin, spin))
                                                     : -dot(load.force, cross(spin, other_speed)));
                });
            });
        }
        for (const Motors::Press& press : motors.presses) {
            const auto *first = motors.links.data() + press.begin, *last = motors.links.data() + press.end;
            for (auto* of = first; of != last; ++of)
                for (auto* by = first; by != last; ++by) {
                    // `by` may turn the joint `of`, move the point, and turn the force.
                    const double carries = by->side == of->side && by->variable <= motors.carrier[of->variable];
                    const double moves = by->side > 0, turns = by->side == press.turning;
                    const Vector change = (carries - turns) * cross(by->spin, of->speed) + (moves - carries) * cross(of->spin, by->speed);
                    use(of->variable, by->variable, -of->side * dot(press.force, change));
                }
        }
    }

    struct Row {
        int joint;
        double lower, upper;
    };
    Motors motors;
    const bool sparing;
    std::vector<Vector> spins, momenta;
    std::vector<double> changes;
    std::vector<std::uint8_t> below;
    std::vector<Row> rows;
};

}  // namespace

void bind_holding(nb::module_& module) { offer<HoldingKernel, nb::handle, nb::handle, bool>(module, "holding"); }

}  // namespace sot
