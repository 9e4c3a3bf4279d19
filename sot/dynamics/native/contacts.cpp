// Constraints on contacts. A row's id is 8 times its contact's index, plus its place among that contact's rows.
#include <tuple>

#include "held.hpp"

namespace sot {

using namespace python;

namespace {

class RigidKernel final : public BodyKernel {
public:
    explicit RigidKernel(nb::handle owner) : BodyKernel(owner) {}

    void compute(Attributes&, double dt, Sink& sink) override {
        refresh();
        int rows = 0;
        for (const Contact& contact : body.contacts) rows += contact.kind == Kind::loop ? 0 : Held::rows(contact);
        Block& block = sink.open(rows, body.size);
        int row = 0;
        for (int c = 0; c < int(body.contacts.size()); ++c) {
            const Contact& contact = body.contacts[c];
            if (contact.kind == Kind::loop || !contact.touching()) continue;
            const Held held(body, contact, dt);
            held.add_rows(block.row(row), block.stride);
            for (int k = 0; k < held.count; ++k, ++row) {
                block.upper[row] = block.drift[row] = block.lower[row] = held.targets[k];
                block.curvature[row] = barely;
                block.groups[row] = c;
                block.ids[row] = 8 * c + held.sides[k];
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
            const Matrix into = chart_from_frame(contact);
            const ContactNumbers& n = contact.numbers();
            double wrenches[6][6] = {};  // by component, then by variable
            for (int j = 0; j < contact.size; ++j)
                for (int half : {0, 3}) (into * Vector::at(contact.basis[j] + half)).store(&wrenches[half][j], 6);
            const bool slides = contact.kind == Kind::sliding, skips = slides || (contact.kind == Kind::line && part == Part::yaw);
            for (int k = 0, own = count(contact); k < own; ++k, ++row) {
                const auto [f, m] = slides && part == Part::friction ? Twist{{double(k == 0), double(k == 1), 0}} : side(n, k << skips);
                double entries[6];
                for (int j = 0; j < 6; ++j)
                    entries[j] = f.x * wrenches[0][j] + f.y * wrenches[1][j] + f.z * wrenches[2][j] + m.x * wrenches[3][j] +
                                 m.y * wrenches[4][j] + m.z * wrenches[5][j];
                std::copy_n(entries, contact.size, block.row(row) + contact.first);
                std::tie(block.lower[row], block.upper[row]) =
                    slides ? sliding(contact, k) : part == Part::normal ? load(n) : std::pair(0.0, HUGE_VAL);
                block.groups[row] = c;
                block.ids[row] = 8 * c + (k << skips);
            }
        }
    }

private:
    int count(const Contact& contact) const {
        // By kind and part. A line is a rectangle without width, half of whose rows repeat the others.
        static constexpr int rows[5][4] = {{4, 0, 0, 1}, {4, 2, 4, 1}, {4, 4, 8, 1}, {2, 0, 0, 1}, {0, 0, 0, 0}};
        return contact.loaded() ? rows[int(contact.kind)][int(part)] : 0;
    }

    Matrix chart_from_frame(const Contact& contact) const {
        const ContactNumbers& n = contact.numbers();
        if (contact.kind == Kind::surface) return n.chart.transposed();
        const Matrix into = n.chart.transposed() * body.place(contact).rotation;
        if (contact.kind != Kind::line) return into;
        // However the frame has rolled, x is along the line and z is as near to the normal as can be.
        const Vector across = cross(into.transposed().z, n.axis);
        if (length(across) < 0.1) fail(nb::none(), "the axis of a LineContact points along its normal: give the `axis` that lies on the ground");
        const Vector y = (1 / length(across)) * across;
        return Matrix{n.axis, y, cross(n.axis, y)}.transposed();
    }

    // The one value of a sliding contact's row. Its friction, like that of the joints, has no slope at rest.
    std::pair<double, double> sliding(const Contact& contact, int k) const {
        const ContactNumbers& n = contact.numbers();
        const double pressing = n.share * std::min(std::max(n.force, n.min_force), n.max_force);
        // A model that is too light needs a correction below 0, so only a `min_force` above 0 stops it.
        double value = std::min(std::max(pressing + n.correction, n.min_force > 0 ? n.share * n.min_force : -HUGE_VAL), n.max_force);
        if (part == Part::friction) {
            const Vector v = n.chart.transposed() * seen_from(body.motion(contact.other), body.motion(contact.frame)).velocity;
            const double speed = std::hypot(v.x, v.y);
            value = speed > 1e-12 ? -n.friction * pressing * (k ? v.y : v.x) * speed / (speed * speed + n.slip_speed * n.slip_speed) : 0;
        }
        return {value, value};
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
        const auto ramped = std::count_if(body.contacts.begin(), body.contacts.end(), [](const Contact& c) { return c.kind != Kind::loop; });
        const double even = 9.81 * body.mass / ramped;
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
