// The values that a target can take: a product of lines, circles, spheres and rotations.
#pragma once

#include <algorithm>

#include "model/native/geometry.hpp"

namespace sot::streams {

inline constexpr Vector zero{0, 0, 0};

// One part of a target. Every kind fits in a quaternion: a point or a direction is `v`, and an angle turns about z.
struct Value {
    Vector v = zero;
    double w = 1;
};

inline Value operator*(const Value& a, const Value& b) { return {a.w * b.v + b.w * a.v + cross(a.v, b.v), a.w * b.w - dot(a.v, b.v)}; }
inline bool operator==(const Value& a, const Value& b) { return a.v.x == b.v.x && a.v.y == b.v.y && a.v.z == b.v.z && a.w == b.w; }
inline Value inverse(const Value& q) { return {-1 * q.v, q.w}; }
inline Vector rotate(const Value& q, Vector u) { return u + 2 * cross(q.v, cross(q.v, u) + q.w * u); }

inline Value normalised(const Value& q) {
    const double scale = 1 / std::sqrt(dot(q.v, q.v) + q.w * q.w);
    return {scale * q.v, scale * q.w};
}

inline Value exponential(Vector turn) {
    const double half = length(turn) / 2;
    return half < 1e-8 ? Value{0.5 * turn, 1} : Value{(std::sin(half) / (2 * half)) * turn, std::cos(half)};
}

// The order is that of `Kind` in stream_targets.py.
enum class Kind { flat, circle, direction, quaternion, matrix };

// How a part is stored in the task's target, and how it moves. Steps are along fixed axes, the target's own reference.
struct Space {
    Kind kind;
    int at, stride;  // its first entry in the target, and the way to the next entry or row
    int rate, size;  // its entries in the task's velocity
    int axes;        // the part whose rotation gives the axes of those entries, as in a floating joint; or -1

    bool turns() const { return kind != Kind::flat && kind != Kind::direction; }

    Value plus(const Value& from, Vector step) const {
        if (kind == Kind::flat) return {from.v + step};
        if (dot(step, step) == 0) return from;
        if (turns()) return normalised(exponential(step) * from);
        const Vector turned = rotate(exponential(step), from.v);
        return {(1 / length(turned)) * turned};
    }

    // The shortest step from `from` to `to`.
    Vector minus(const Value& to, const Value& from) const {
        if (kind == Kind::flat) return to.v - from.v;
        if (to == from) return zero;
        if (turns()) {
            const Value turn = to * inverse(from);
            const double sine = length(turn.v);
            return sine > 0 ? (std::copysign(2.0, turn.w) * std::atan2(sine, std::abs(turn.w)) / sine) * turn.v : zero;
        }
        Vector axis = cross(from.v, to.v);
        const double angle = std::atan2(length(axis), dot(from.v, to.v));
        if (angle > 3 && length(axis) < 1e-9) axis = cross(from.v, std::abs(from.v.x) < 0.6 ? Vector{1, 0, 0} : Vector{0, 1, 0});
        return length(axis) > 0 ? (angle / length(axis)) * axis : zero;
    }

    // The offset that takes `sample` to `target`. A later move of the sample moves the target about the same fixed axes.
    Value offset(const Value& sample, const Value& target) const {
        if (kind == Kind::flat) return {target.v - sample.v};
        return turns() ? inverse(sample) * target : exponential(minus(target, sample));
    }
    Value shifted(const Value& sample, const Value& offset) const {
        if (kind == Kind::flat) return {sample.v + offset.v};
        return turns() ? sample * offset : Value{rotate(offset, sample.v)};
    }

    Value read(const double* target) const {
        const double* p = target + at;
        switch (kind) {
            case Kind::circle: return exponential({0, 0, std::atan2(p[1], p[0])});
            case Kind::quaternion: return normalised({Vector::at(p), p[3]});
            case Kind::matrix: return exponential(logarithm(Matrix::columns_at(p, stride).transposed()));
            default: return {{p[0], size > 1 ? p[stride] : 0, size > 2 ? p[2 * stride] : 0}};
        }
    }
    void write(const Value& value, double* target) const {
        double* p = target + at;
        if (kind == Kind::circle) {
            p[0] = value.w * value.w - value.v.z * value.v.z, p[1] = 2 * value.w * value.v.z;
        } else if (kind == Kind::matrix) {
            int column = 0;
            for (const Vector axis : {Vector{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}) rotate(value, axis).store(p + column++, stride);
        } else {
            const double entries[] = {value.v.x, value.v.y, value.v.z, value.w};
            for (int i = 0; i < (kind == Kind::quaternion ? 4 : size); ++i) p[i * stride] = entries[i];
        }
    }

    Vector read_rate(const double* velocity) const {
        const double* p = velocity + rate;
        return kind == Kind::circle ? Vector{0, 0, p[0]} : Vector{p[0], size > 1 ? p[1] : 0, size > 2 ? p[2] : 0};
    }
    void write_rate(Vector speed, double* velocity) const {
        const double entries[] = {kind == Kind::circle ? speed.z : speed.x, speed.y, speed.z};
        std::copy_n(entries, size, velocity + rate);
    }
};

}  // namespace sot::streams
