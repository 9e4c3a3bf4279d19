// Vectors and rotations in three dimensions.
#pragma once

#include <cmath>

namespace sot {

struct Vector {
    double x, y, z;

    static Vector at(const double* p) { return {p[0], p[1], p[2]}; }
    void store(double* p, int stride = 1) const { p[0] = x, p[stride] = y, p[2 * stride] = z; }
    void add_to(double* p, int stride) const { p[0] += x, p[stride] += y, p[2 * stride] += z; }
};

inline Vector operator+(Vector a, Vector b) { return {a.x + b.x, a.y + b.y, a.z + b.z}; }
inline Vector operator-(Vector a, Vector b) { return {a.x - b.x, a.y - b.y, a.z - b.z}; }
inline Vector operator*(double s, Vector a) { return {s * a.x, s * a.y, s * a.z}; }
inline double dot(Vector a, Vector b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
inline Vector cross(Vector a, Vector b) { return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x}; }
inline double length(Vector a) { return std::sqrt(dot(a, a)); }

// By columns.
struct Matrix {
    Vector x{1, 0, 0}, y{0, 1, 0}, z{0, 0, 1};

    static Matrix columns_at(const double* p, int stride = 3) {
        return {Vector::at(p), Vector::at(p + stride), Vector::at(p + 2 * stride)};
    }
    Matrix transposed() const { return {{x.x, y.x, z.x}, {x.y, y.y, z.y}, {x.z, y.z, z.z}}; }
};

inline Vector operator*(const Matrix& m, Vector v) { return v.x * m.x + v.y * m.y + v.z * m.z; }
inline Matrix operator*(const Matrix& a, const Matrix& b) { return {a * b.x, a * b.y, a * b.z}; }

struct Rigid {
    Matrix rotation;
    Vector origin{0, 0, 0};

    Vector operator*(Vector point) const { return rotation * point + origin; }
    Rigid operator*(const Rigid& other) const { return {rotation * other.rotation, *this * other.origin}; }
    Vector local(Vector point) const { return rotation.transposed() * (point - origin); }
    Rigid local(const Rigid& other) const { return {rotation.transposed() * other.rotation, local(other.origin)}; }
};

// Rounded entries pass; a reflection or a scaled matrix does not.
inline bool is_rotation(const Matrix& m) {
    const Vector lengths{dot(m.x, m.x) - 1, dot(m.y, m.y) - 1, dot(m.z, m.z) - 1};
    const Vector angles{dot(m.x, m.y), dot(m.y, m.z), dot(m.z, m.x)};
    return dot(lengths, lengths) + dot(angles, angles) < 0.01 && dot(cross(m.x, m.y), m.z) > 0;
}

// Axis times angle, with the angle in [0, π]. The way through the quaternion's largest entry is exact at π too.
inline Vector logarithm(const Matrix& m) {
    const Vector skew{m.y.z - m.z.y, m.z.x - m.x.z, m.x.y - m.y.x};
    const double trace = m.x.x + m.y.y + m.z.z;
    double w;
    Vector axis;
    if (trace > 0)
        w = 1 + trace, axis = skew;
    else if (m.x.x >= m.y.y && m.x.x >= m.z.z)
        w = skew.x, axis = {1 + 2 * m.x.x - trace, m.x.y + m.y.x, m.x.z + m.z.x};
    else if (m.y.y >= m.z.z)
        w = skew.y, axis = {m.x.y + m.y.x, 1 + 2 * m.y.y - trace, m.y.z + m.z.y};
    else
        w = skew.z, axis = {m.x.z + m.z.x, m.y.z + m.z.y, 1 + 2 * m.z.z - trace};
    const double sine = length(axis);
    if (sine < 1e-8 * std::abs(w)) return (2 / w) * axis;
    return ((w < 0 ? -2 : 2) * std::atan2(sine, std::abs(w)) / sine) * axis;
}

// How e = log(E) changes as E turns about its own axes: I + [e]/2 + c·[e]². About the fixed axes it is the transpose.
inline Matrix logarithm_rate(Vector e) {
    const double square = dot(e, e), half = std::sqrt(square) / 2;
    const double c = square < 1e-4 ? 1.0 / 12 + square / 720 : (1 - half / std::tan(half)) / square;
    const auto column = [&](Vector u) { return u + 0.5 * cross(e, u) + c * cross(e, cross(e, u)); };
    return {column({1, 0, 0}), column({0, 1, 0}), column({0, 0, 1})};
}

}  // namespace sot
