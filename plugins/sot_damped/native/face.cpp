#include "face.hpp"

namespace sot::damped {

using namespace dense;

void Face::reset(int unknowns) {
    free = size = unknowns;
    stride = padded(size);
    grow(Q, std::size_t(size) * stride);
    grow(mirror, stride);
    grow(image, stride);
}

void Face::assign(const Face& other) {
    reset(other.size);
    free = other.free;
    if (free < size) copy(Q.data(), other.Q.data(), size * stride);
}

// A Householder reflection turns the last free direction into what is left of the normal.
SOT_HOT bool Face::lock(const double* normal, double tolerance) {
    double* h = mirror.data();
    project(h, normal);
    const double length = norm(h, padded(free));
    if (!(length > tolerance)) return false;
    if (free == size) {
        zero(Q.data(), size * stride);
        for (int j = 0; j < size; ++j) Q[std::size_t(j) * stride + j] = 1;
    }
    h[free - 1] += std::copysign(length, h[free - 1]);
    multiply_transposed(image.data(), Q.data(), stride, free, h, stride);
    add_outer(Q.data(), stride, free, -1 / (length * std::abs(h[free - 1])), h, image.data(), stride);
    --free;
    return true;
}

}  // namespace sot::damped
