// Reached constraints whose normals add up to zero, with positive weights, can none of them be left: moving off one
// would break another. Taking them out of the basis gives the next level a feasible set with an interior.
#include "cascade.hpp"

namespace sot {

using namespace dense;

namespace {

constexpr double immobile = 1e-8;  // a pinned constraint provably moves less than this, relative to x
// The last of a dependent set is left with the error of the sum, which must not cost a direction.
constexpr double pin_rank_tolerance = 1e-6;

}  // namespace

// Adds the multiplier of each inequality that has an unknown to that of its row's own column.
void Cascade::gather_multipliers() {
    for (int s = 0; s < form.level.slacks; ++s)
        form.multipliers[freedom.column[demand.inequalities[s]]] += std::exchange(form.multipliers[freedom.constraints + s], 0);
    form.level.slacks = 0;
}

// An exact optimum's multipliers are such weights. They are checked, since any back end may offer them.
SOT_HOT void Cascade::pin_by_multipliers() {
    const double* offered = form.multipliers.data();
    if (freedom.size == 0 || std::none_of(offered, offered + form.level.constraints, [](double f) { return f != 0; })) return;
    const int count = freedom.constraints;
    gather_multipliers();

    double total = 0, slack = 0;
    for (int c = 0; c < count; ++c) {
        if (offered[c] == 0) continue;
        total += std::abs(offered[c]);
        slack += std::max(0.0, offered[c] * ((offered[c] > 0 ? freedom.high[c] : freedom.low[c]) - freedom.value[c]));
    }
    if (!(total > 0 && total < INFINITY)) return;
    const int length = padded(freedom.size);
    zero(grow(work, length), length);
    multiply(work.data(), freedom.line(0), freedom.width, freedom.size, offered, count);
    const double error = norm(work.data(), length) + 1e-16 * total + (slack > 0 ? slack / norm(freedom.x(), freedom.variables) : 0);

    columns.clear();
    for (int c = 0; c < count; ++c)
        if (immobile * std::abs(offered[c]) > error) columns.push_back(c);
    freedom.remove(columns, pin_rank_tolerance);
}

// Finds the weights without help. The feasible direction nearest to "inwards from every reached constraint" is zero
// only if all are pinned; otherwise it frees at least one, and the search goes on with the rest.
void Cascade::pin_by_search() {
    if (freedom.size == 0 || std::exchange(searched, true)) return;
    const int count = freedom.constraints;
    const double near = 1e-10 * norm(freedom.x(), freedom.variables);
    const auto side = [&](int c) {
        return int(freedom.high[c] - freedom.value[c] <= near) - int(freedom.value[c] - freedom.low[c] <= near);
    };
    columns.clear();
    for (int c = 0; c < count; ++c)
        if (freedom.high[c] - freedom.low[c] <= 2 * near) columns.push_back(c);
    freedom.remove(columns, rank_tolerance);

    columns.clear();
    for (int c = 0; c < count; ++c)
        if (side(c)) columns.push_back(c);
    if (freedom.size == 0 || columns.size() < 2) return;
    auxiliary.build(*record, freedom, nothing, flags.data());
    const auto drop_if = [&](auto test) { columns.erase(std::remove_if(columns.begin(), columns.end(), test), columns.end()); };
    drop_if([&](int c) { return freedom.reach[c] <= rank_tolerance * rank_tolerance; });
    grow(forces, freedom.live);

    while (columns.size() > 1) {
        std::fill_n(auxiliary.lower.begin(), count, -INFINITY);
        std::fill_n(auxiliary.upper.begin(), count, INFINITY);
        zero(forces.data(), count);
        for (const int c : columns) {
            (side(c) > 0 ? auxiliary.upper : auxiliary.lower)[c] = 0;
            forces[c] = -side(c);
        }
        multiply(auxiliary.center.data(), freedom.line(0), freedom.width, freedom.size, forces.data(), count);
        Solution solution = auxiliary.blank();
        if (stages.projection->solve(stages.projection->self, auxiliary.level, solution) != Outcome::solved) return;
        const double length = norm(auxiliary.z.data(), auxiliary.level.stride);
        if (length <= 1e-2 * immobile) {
            freedom.remove(columns, pin_rank_tolerance);
            return;
        }
        freedom.rates(auxiliary.z.data(), forces.data());
        const std::size_t before = columns.size();
        drop_if([&](int c) { return -side(c) * forces[c] > 1e-11 * length + 1e-14; });
        if (columns.size() == before) return;
    }
}

}  // namespace sot
