// Constraints on contacts. A row's id is 8 times its contact's index, plus its place among that contact's rows.
#include <tuple>

#include "body.hpp"

namespace sot {

using namespace python;

namespace {

class RigidKernel final : public BodyKernel {
public:
    explicit RigidKernel(nb::handle owner) : BodyKernel(owner) {}

    void compute(Attributes&, double dt, Sink& sink) override {
        refresh();
        int rows = 0;
        for (const Contact& contact : body.contacts) rows += contact.touching() ? contact.size : 0;
        Block& block = sink.open(rows, body.size);
        int row = 0;
        for (int c = 0; c < int(body.contacts.size()); ++c) {
            const Contact& contact = body.contacts[c];
            if (!contact.touching()) continue;
            ContactNumbers& n = contact.numbers();
            const FrameMotion m = body.motion(contact.frame);
            const Rigid& anchor = n.anchored ? n.anchor : m.pose;
            const double stiffness = stable_stiffness(n.stiffness, dt), damping = stable_damping(n.damping, dt);
            double* angular = contact.size == 6 ? block.row(row + 3) : nullptr;
            body.own.add_jacobian(contact.frame, block.row(row), angular, block.stride);
            (stiffness * (anchor.origin - m.pose.origin) - damping * m.velocity - m.drift).store(block.lower + row);
            if (angular) {
                const Vector error = logarithm(anchor.rotation * m.pose.rotation.transposed());
                (stiffness * error - damping * m.spin - m.spin_drift).store(block.lower + row + 3);
            }
            for (int k = 0; k < contact.size; ++k, ++row) {
                block.upper[row] = block.drift[row] = block.lower[row];
                block.curvature[row] = barely;
                block.groups[row] = c;
                block.ids[row] = 8 * c + k;
            }
        }
    }
};

enum class Part { friction, pressure, yaw, normal };

// Rows on the wrench (fx, fy, fz, mx, my, mz) in the contact's chart, where z is the normal.
class WrenchKernel final : public BodyKernel {
public:
    WrenchKernel(nb::handle owner, int part) : BodyKernel(owner), part(Part(part)) {}

    void compute(Attributes&, double, Sink& sink) override {
        refresh();
        int rows = 0;
        for (const Contact& contact : body.contacts) rows += count(contact);
        Block& block = sink.open(rows, body.size);
        int row = 0;
        for (int c = 0; c < int(body.contacts.size()); ++c) {
            const Contact& contact = body.contacts[c];
            if (!count(contact)) continue;
            Matrix into = contact.numbers().chart.transposed();
            if (contact.size == 3) into = into * body.own.place(contact.frame).rotation;
            Twist wrenches[6];
            for (int j = 0; j < contact.size; ++j)
                wrenches[j] = {into * Vector::at(contact.basis[j]), into * Vector::at(contact.basis[j] + 3)};
            for (int k = 0; k < count(contact); ++k, ++row) {
                const Twist face = side(contact.numbers(), k);
                for (int j = 0; j < contact.size; ++j)
                    block.matrix[row * block.stride + contact.first + j] =
                        dot(face.linear, wrenches[j].linear) + dot(face.angular, wrenches[j].angular);
                std::tie(block.lower[row], block.upper[row]) = part == Part::normal ? load(contact.numbers()) : std::pair(0.0, HUGE_VAL);
                block.groups[row] = c;
                block.ids[row] = 8 * c + k;
            }
        }
    }

private:
    int count(const Contact& contact) const {
        if (!contact.loaded()) return 0;
        if (part == Part::normal) return 1;
        if (part == Part::friction) return 4;
        return contact.size == 3 ? 0 : part == Part::pressure ? 4 : 8;
    }

    // A wrench is inside while its product with each side is at least 0.
    Twist side(const ContactNumbers& n, int k) const {
        const double mu = n.friction * std::sqrt(0.5);  // the pyramid inside the cone
        const double x = n.half_length, y = n.half_width;
        const double a = k & 1 ? 1 : -1, b = k & 2 ? 1 : -1, turn = k & 4 ? 1 : -1;
        switch (part) {
            case Part::friction: return {k < 2 ? Vector{a, 0, mu} : Vector{0, a, mu}};
            case Part::pressure: return k < 2 ? Twist{{0, 0, x}, {0, -a, 0}} : Twist{{0, 0, y}, {a, 0, 0}};
            // ±mz ≤ μ (x + y) fz − |y fx ± μ mx| − |x fy ± μ my|  (Caron, Pham and Nakamura, 2015)
            case Part::yaw: return {{a * y, b * x, mu * (x + y)}, {-turn * a * mu, -turn * b * mu, turn}};
            default: return {{0, 0, 1}};
        }
    }

    // On a ramp the ceiling runs between 0 and infinity, so it meets any force without a jump. Halfway it is an even
    // share of the weight.
    std::pair<double, double> load(const ContactNumbers& n) const {
        if (n.share >= 1) return {n.min_force, n.max_force};
        const double even = 9.81 * body.mass / body.contacts.size();
        const double most = std::min(n.max_force, even * n.share / (1 - n.share));
        return {std::min(n.share * n.min_force, most), most};
    }

    Part part;
};

}  // namespace

void bind_contacts(nb::module_& module) {
    offer<RigidKernel, nb::handle>(module, "rigid");
    offer<WrenchKernel, nb::handle, int>(module, "wrench");
}

}  // namespace sot
