// The motions that a contact forbids, and what it asks of their accelerations.
#pragma once

#include "body.hpp"

namespace sot {

// Per row: a direction of `frame`'s motion against `other`, and the value of J a along it that leads back to the anchor.
struct Held {
    Held(const Body& body, const Contact& contact, double dt) : body(body), contact(contact) {
        const ContactNumbers& n = contact.numbers();
        FrameMotion m = body.motion(contact.frame);
        Rigid anchor = n.anchor;
        if (contact.paired) {
            const FrameMotion base = body.motion(contact.kind == Kind::loop ? contact.root : contact.other);
            outwards = base.pose.rotation, m = seen_from(base, m);
            if (contact.kind == Kind::loop) {
                const FrameMotion end = seen_from(base, body.motion(contact.other));
                anchor = end.pose;
                m = {m.pose, m.velocity - end.velocity, m.spin - end.spin, m.drift - end.drift, m.spin_drift - end.spin_drift};
            }
        }
        if (contact.kind != Kind::loop && !n.anchored) anchor = m.pose;
        const double stiffness = stable_stiffness(n.stiffness, dt), damping = stable_damping(n.damping, dt);
        error.linear = anchor.origin - m.pose.origin;
        if (contact.kind == Kind::line)  // rolling about the line is no error
            error.angular = cross(m.pose.rotation * n.axis, anchor.rotation * n.axis);
        else if (contact.size == 6)
            error.angular = logarithm(anchor.rotation * m.pose.rotation.transposed());
        const Vector pull = stiffness * error.linear - damping * m.velocity - m.drift;
        const Vector turn = stiffness * error.angular - damping * m.spin - m.spin_drift;
        const auto add = [&](int side, Twist axis) {
            sides[count] = side, axes[count] = axis;
            targets[count++] = dot(axis.linear, pull) + dot(axis.angular, turn);
        };
        if (contact.kind == Kind::sliding) {
            add(2, {n.chart.z});
            return;
        }
        const Vector units[] = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}};
        for (int k = 0; k < 3; ++k) add(k, {units[k]});
        for (int k = 3; k < contact.size; ++k) {
            if (contact.kind == Kind::line) {
                const Vector across = m.pose.rotation * Vector::at(contact.basis[k] + 3);
                add(k + 1, {{0, 0, 0}, (1 / length(across)) * across});
            } else {
                add(k, {{0, 0, 0}, units[k - 3]});
            }
        }
    }

    static int rows(const Contact& contact) { return !contact.touching() ? 0 : contact.kind == Kind::sliding ? 1 : contact.size; }

    Twist in_world(int k) const { return {outwards * axes[k].linear, outwards * axes[k].angular}; }

    // Adds J to rows that are `stride` apart.
    void add_rows(double* matrix, int stride) const {
        if (!contact.paired && count % 3 == 0)  // the world's own axes
            return body.own.add_jacobian(contact.frame, matrix, count == 6 ? matrix + 3 * stride : nullptr, stride);
        Twist directions[6];
        for (int k = 0; k < count; ++k) directions[k] = in_world(k);
        body.add_effects(contact, directions, count, matrix, 1, stride);
    }

    const Body& body;
    const Contact& contact;
    int count = 0, sides[6];  // x, y, z, rx, ry, rz are 0 to 5
    Twist axes[6], error;     // along the axes of `other`, or of a loop's root
    double targets[6];
    Matrix outwards;
};

}  // namespace sot
