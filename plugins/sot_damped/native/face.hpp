// The directions that remain once some constraints are locked, as an orthonormal basis.
#pragma once

#include <sot/backend.hpp>
#include <sot/dense.hpp>

namespace sot::damped {

class Face {
public:
    // Unlocks everything.
    void reset(int unknowns);
    void assign(const Face& other);
    // Takes a normal out, unless no more than `tolerance` of it is left.
    bool lock(const double* normal, double tolerance);
    // The direction that the lock with this ordinal took. Earlier locks' normals are orthogonal to it.
    const double* taken(int ordinal) const { return Q.data() + std::size_t(size - 1 - ordinal) * stride; }

    // From z to the face's coordinates, which are padded with zeros, and back.
    SOT_INLINE void project(double* out, const double* v) const {
        if (free == size) return dense::copy(out, v, stride);
        dense::multiply(out, Q.data(), stride, free, v, stride);
        for (int j = free; j < padded(free); ++j) out[j] = 0;
    }
    SOT_INLINE void add_to(double* v, const double* coordinates) const {
        if (free == size) return dense::axpy(v, 1, coordinates, stride);
        dense::combine(v, 1, Q.data(), stride, free, coordinates, stride);
    }

    int size = 0, stride = 0, free = 0;

private:
    std::vector<double> Q;  // one direction per row, the free ones first; not filled in until the first lock
    std::vector<double> mirror, image;
};

}  // namespace sot::damped
