// Keeps the torque of gravity on each free limb under a share of its joint's limit.
#include "motors.hpp"

namespace sot {

using namespace python;

namespace {

// Gravity's torque on joint j is g = lift · p, with p the momentum for one unit of its speed. A joint i that carries j
// turns p, so ∂g/∂q_i = lift · (spin_i × p_j). For a joint that j carries, the two change places.
class HoldingKernel final : public BodyKernel {
public:
    HoldingKernel(nb::handle owner, nb::handle limits, bool sparing)
        : BodyKernel(owner), motors(body, limits), sparing(sparing), spins(body.nv), momenta(body.nv), below(body.nv) {}

    void compute(Attributes& leaf, double dt, Sink& sink) override {
        const double share = number(SOT_SETTING(leaf, "share")), rate = 1 / std::max(number(SOT_SETTING(leaf, "approach_time")), 2 * dt);
        refresh();
        motors.update();
        sweep();
        rows.clear();
        for (int j = body.base; j < body.nv; ++j) {
            const double least = motors.lower[j], most = motors.upper[j], g = motors.gravity[j];
            Row row{j, -HUGE_VAL, HUGE_VAL};
            if (least < most && !motors.stance[j]) {
                double down = share * least - g, up = share * most - g;
                if (sparing) down = std::min(down, 0.0), up = std::max(up, 0.0);
                const double damper = 2 * rate * change(j);
                row = {j, rate * rate * down - damper, rate * rate * up - damper};
            }
            const double far = T("FAR",0.4) * rate * rate;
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
    // Per variable: the spin of what it moves, and the momentum that comes from the joints beyond it.
    void sweep() {
        const double* v = body.velocity();
        for (int j = 0; j < body.nv; ++j) {
            spins[j] = v[j] * motors.spin(j);
            if (motors.parent[j] >= 0) spins[j] = spins[j] + spins[motors.parent[j]];
            momenta[j] = {0, 0, 0};
        }
        for (int j = body.nv - 1; j >= 0; --j)
            if (const int i = motors.parent[j]; i >= 0) momenta[i] = momenta[i] + momenta[j] + v[j] * motors.momentum(j);
    }

    double change(int j) const { return dot(body.lift(), cross(spins[j], motors.momentum(j)) + cross(motors.spin(j), momenta[j])); }

    void slopes(int j, double* row) {
        const Vector turned = cross(motors.momentum(j), body.lift()), turning = cross(body.lift(), motors.spin(j));
        for (int i = j; i >= 0; i = motors.parent[i]) row[i] = dot(motors.spin(i), turned);
        below[j] = 1;
        for (int k = j + 1; k < body.nv; ++k)
            if ((below[k] = motors.parent[k] >= j && below[motors.parent[k]])) row[k] = dot(motors.momentum(k), turning);
    }

    struct Row {
        int joint;
        double lower, upper;
    };
    Motors motors;
    const bool sparing;
    std::vector<Vector> spins, momenta;
    std::vector<std::uint8_t> below;
    std::vector<Row> rows;
};

}  // namespace

void bind_holding(nb::module_& module) { offer<HoldingKernel, nb::handle, nb::handle, bool>(module, "holding"); }

}  // namespace sot
