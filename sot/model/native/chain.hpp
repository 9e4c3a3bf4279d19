// The motion of one frame against another, a row at a time.
#pragma once

#include <algorithm>

#include "state.hpp"
#include "geometry.hpp"

namespace sot {

// The velocity of the body's point at the world's origin, and its spin.
struct Twist {
    Vector linear{0, 0, 0}, angular{0, 0, 0};

    Vector at(Vector point) const { return linear + cross(angular, point); }
};

inline Vector read_vector(nb::handle value, nb::handle owner, const char* what) {
    return Vector::at(python::Array::vector(value, 3, owner, what).data());
}

// How many joints carry both frames. Those do not move one against the other.
inline std::size_t shared_columns(const Frame& a, const Frame& b) {
    return std::mismatch(a.columns.begin(), a.columns.end(), b.columns.begin(), b.columns.end()).first - a.columns.begin();
}

// Adds to `row` the rate `force · (velocity of point) + torque · spin` of `frame` against `reference`, all in the
// world's axes. Returns the highest speed that one variable gives the point.
inline double add_rate(const State& state, const Frame& frame, const Frame& reference, double* row, Vector point,
                       Vector force, Vector torque = {0, 0, 0}) {
    const std::size_t shared = shared_columns(frame, reference);
    // An entry that is only rounding would, in a row of such entries, forbid a direction at random.
    const double noise = 4e-15 * (length(force) * (1 + length(point)) + length(torque));
    double lever = 0, sign = 1;
    for (const Frame* moving : {&frame, &reference}) {
        state.each_column(*moving, shared, point, [&](int j, Vector speed, Vector spin) {
            if (const double entry = dot(force, speed) + dot(torque, spin); std::abs(entry) > noise) row[j] += sign * entry;
            lever = std::max(lever, dot(speed, speed) * dot(spin, spin));
        });
        sign = -1;
    }
    return std::sqrt(lever);
}

// A frame, and the frame or the world that it is measured against.
struct Chain {
    Chain(const State& state, const Frame& frame, const Frame& reference) : state(state), frame(frame), reference(reference) {
        state.require(frame);
        state.require(reference);
    }

    Rigid tip() const { return state.place(frame); }
    Rigid root() const { return state.place(reference); }
    double add(double* row, Vector point, Vector force, Vector torque = {0, 0, 0}) const {
        return add_rate(state, frame, reference, row, point, force, torque);
    }

    const State& state;
    Frame frame, reference;
};

// From the origin of a chain's root to that of its tip.
struct Separation {
    explicit Separation(const Chain& chain) : point(chain.tip().origin) {
        const Rigid root = chain.root();
        distance = length(point - root.origin);
        direction = distance > 0 ? (1 / distance) * (point - root.origin) : root.rotation.x;
    }

    Vector point, direction;
    double distance;
};

}  // namespace sot
