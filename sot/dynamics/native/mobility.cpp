#include "mobility.hpp"

#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "held.hpp"

namespace sot {

using dense::copy, dense::scale, dense::zero;

Mobility::Mobility(Body& body, nb::handle mimics)
    : width(padded(body.nv)), body(body), couplings(nb::cast<std::vector<Coupling>>(mimics)),
      closures(nb::module_::import_("sot.dynamics._dynamics").attr("closures")(nb::find(body), mimics)), given(width), work(3 * width) {
    for (const Coupling& coupling : couplings) require_fit(body.robot, coupling, body.base);
    for (auto* matrix : {&inertia, &root, &inverse, &held}) matrix->resize(std::size_t(body.nv + 1) * width);
}

SOT_HOT void Mobility::factorize() {
    const int nv = body.nv;
    double largest = 1e-100;
    for (int i = 0; i < nv; ++i) largest = std::max(largest, body.inertia[i * nv + i]);
    for (int i = 0; i < nv; ++i) {
        double *row = &root[i * width], *back = &inverse[i * width];
        copy(&inertia[i * width], body.inertia + i * nv, nv);
        zero(row, width), zero(back, width);
        dense::multiply(row, inverse.data(), width, i, &inertia[i * width], padded(i));
        // A link without mass is as good as one with very little.
        const double pivot = std::sqrt(std::max(inertia[i * width + i] - dense::dot(row, row, width), 1e-14 * largest));
        dense::combine(back, -1 / pivot, inverse.data(), width, i, row, padded(i));
        back[i] = 1 / pivot;
    }
}

void Mobility::update() {
    factorize();
    firm = all = 0;
    double* force = &work[2 * width];
    for (const auto& [joint, at, leader, from, multiplier, offset] : couplings) {
        zero(force, width);
        force[joint] = 1, force[leader] = -multiplier;
        hold(force);
    }
    for (const Contact& contact : body.contacts) {
        if (contact.kind == Kind::loop || !contact.touching()) continue;
        const Held motions(body, contact, 0);
        motions.add_rows(sheet.open(motions.count, body.nv).matrix, body.nv);
        for (int k = 0; k < motions.count; ++k) hold(sheet.block.row(k));
    }
    Attributes none;
    if (!kernel_in(closures).run(none, 0, sheet)) throw nb::python_error();
    for (int k = 0; k < sheet.block.rows; ++k) hold(sheet.block.row(k));
    firm = all;
}

void Mobility::hold_momentum() {
    double* force = &work[2 * width];
    for (int k = 0; k < 6; ++k) {
        for (int j = 0; j < body.nv; ++j) force[j] = body.centroidal[6 * j + k];
        hold(force);
    }
}

void Mobility::hold(const double* force) {
    double* next = &held[all * width];
    respond(force, next);
    if (const double squares = project(next, all); squares > 0 && all < body.nv) scale(next, 1 / std::sqrt(squares), next, width), ++all;
}

// Returns the squared length that is left. What is left only by rounding is none.
SOT_HOT double Mobility::project(double* response, int rows) {
    const double before = dense::dot(response, response, width);
    const double after = dense::orthogonalize(response, work.data(), held.data(), rows, width, &work[width]);
    if (after > 1e-14 * before) return after;
    zero(response, width);
    return 0;
}

SOT_HOT void Mobility::respond(const double* force, double* response) {
    copy(given.data(), force, body.nv);
    zero(response, width);
    dense::multiply(response, inverse.data(), width, body.nv, given.data(), width);
    project(response, firm);
}

SOT_HOT void Mobility::accelerate(const double* response, double* acceleration) const {
    dense::multiply_transposed(acceleration, inverse.data(), width, body.nv, response, width);
}

SOT_HOT void Mobility::force_for(const double* acceleration, double* force) const {
    dense::multiply_transposed(force, inertia.data(), width, body.nv, acceleration, width);
}

}  // namespace sot
