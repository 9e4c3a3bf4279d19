#include "bodies.hpp"

#include "model/native/poses.hpp"

namespace sot {

using namespace python;

int Carriers::add(const Frame& frame) {
    state.require(frame);
    int at = 0;
    for (std::size_t k = 0; k < frame.columns.size(); ++k) {
        const int parent = at;
        const auto same = [&](const Node& node) { return node.parent == parent && node.column == frame.columns[k]; };
        at = int(std::find_if(nodes.begin(), nodes.end(), same) - nodes.begin());
        if (at == int(nodes.size())) nodes.push_back({parent, frame.columns[k], frame.variables[k]});
    }
    return at;
}

void Carriers::update() {
    state.update();
    const double* v = state.velocity();
    for (auto node = nodes.begin() + 1; node != nodes.end(); ++node) {
        const double* column = state.jacobian + 6 * node->column;
        const Twist& before = nodes[node->parent].twist;
        node->twist = {before.linear + v[node->variable] * Vector::at(column), before.angular + v[node->variable] * Vector::at(column + 3)};
    }
}

Body::Body(nb::handle entry, Carriers& carriers)
    : obstacle(nb::object(entry[2])), id(nb::cast<std::int64_t>(entry[3])), frame(nb::cast<Frame>(entry[4])),
      carrier(carriers.add(frame)), placement(read_pose(nb::object(entry[5]), nb::none(), "placement")), remake(entry[1]) {
    adopt(nb::object(entry[0]));
}

void Body::adopt(nb::handle solid) {
    static_cast<Solid&>(*this) = nb::cast<const Solid&>(solid);
    edits.reset(), to_point = {};
}

bool Body::renew() {
    if (!outdated()) return false;
    adopt(remake());
    return true;
}

bool Body::switched() {
    const bool now = obstacle.object.is_none() || obstacle.active();
    return std::exchange(active, now) != now;
}

void Body::locate(const Carriers& carriers) {
    if (obstacle.object.is_none()) {
        const State& state = carriers.state;
        if (edits != state.edits) offset = *frame.offset * placement * inside, edits = state.edits;
        pose = state.place(frame.joint) * offset, twist = carriers.twist(carrier);
    } else {
        Attributes& settings = obstacle.read();
        pose = read_pose(SOT_SETTING(settings, "pose"), settings, "pose");
        const Array given = Array::vector(SOT_SETTING(settings, "velocity"), 6, settings, "velocity");
        const Vector spin = Vector::at(&given[3]);
        twist = {Vector::at(&given[0]) - cross(spin, pose.origin), spin};
    }
    middle = pose * centre;
    speed = length(twist.at(middle)) + (radius < HUGE_VAL ? radius * length(twist.angular) : 0);
}

}  // namespace sot
