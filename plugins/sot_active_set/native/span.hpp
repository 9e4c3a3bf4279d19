// An orthonormal basis of all of z whose first vectors span some rows:
//
//     rows = L Y        Q = [ Y ]      L is lower triangular and regular.
//                           [ Z ]      Z spans the directions that leave the rows alone.
#pragma once

#include <sot/backend.hpp>
#include <sot/dense.hpp>

namespace sot::active_set {

class Span {
public:
    void clear(int unknowns);
    // Adds a row, unless it is within `threshold` of the others.
    bool add(const double* row, double threshold);
    void drop(int position);

    // out = Q v. Its first `count` entries are along the rows, and the length of the rest is returned.
    double split(const double* v, double* out) const;
    // out = factor Zᵀ u
    void along_free(double* out, double factor, const double* u) const;
    // The shortest step that changes the rows by `changes`, which are spoilt.
    void reach(double* out, double* changes) const;
    // From the first entries of `split(v)` to the weights with which the rows add up to that part of v. In place.
    void weigh(double* u) const;

    const double* free_direction(int j) const { return Q.data() + std::size_t(count + j) * stride; }
    int free() const { return size - count; }

    int count = 0;

private:
    double* basis(int i) { return Q.data() + std::size_t(i) * stride; }
    double* lower(int i) { return L.data() + std::size_t(i) * stride; }
    const double* lower(int i) const { return L.data() + std::size_t(i) * stride; }

    int size = 0, stride = 0;
    dense::Buffer Q, L, work;
};

}  // namespace sot::active_set
