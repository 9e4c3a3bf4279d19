#include "restraint.hpp"

namespace sot {

using namespace dense;

void Restraint::add(const Record& record, const Demand& demand, const double* u, double amount) {
    stiffness.resize(record.n, 0.0);
    grow(row, record.n);
    grow(sum, record.n);
    // An entry can vanish at the singularity itself, so a joint counts if any row of the end effector has it.
    const int count = int(demand.equalities.size());
    for (int i = 0; i < count;) {
        const Row& first = record.rows[demand.equalities[i]];
        double part = 0;
        zero(sum.data(), record.n);
        for (; i < count; ++i) {
            const Row& next = record.rows[demand.equalities[i]];
            if (next.node != first.node || next.group != first.group) break;
            part += u[i] * u[i];
            record.expand(next, row.data());
            for (int j = 0; j < record.n; ++j) sum[j] += std::abs(row[j]);
        }
        for (int j = 0; j < record.n; ++j) stiffness[j] += sum[j] > 0 ? part * amount : 0;
    }
}

void Restraint::apply(const Record& record, const Demand& demand, Form& form) {
    if (stiffness.empty() || record.dt == 0) return;
    Level& level = form.level;
    zero(sum.data(), record.n);
    for (const auto* rows : {&demand.equalities, &demand.inequalities}) {
        for (const int i : *rows) {
            const Row& task = record.rows[i];
            const double value = record.value(task, level.origin);
            const double error = (std::min(std::max(value, task.lower), task.upper) - value) / level.row_scale;
            record.expand(task, row.data());
            for (int j = 0; j < record.n; ++j) sum[j] += error * row[j] / level.row_scale;
        }
    }
    const double stiffest = *std::max_element(stiffness.begin(), stiffness.end());
    double pull = 0;
    for (int j = 0; j < record.n; ++j) pull += stiffness[j] * sum[j] * sum[j];
    if (pull == 0) return;
    const double factor = 4 * record.dt * std::sqrt(pull / stiffest);

    const std::size_t most = level.rows + level.penalty_rows + record.n;
    level.A = grow(form.A, most * level.stride);
    level.b = grow(form.b, most);
    level.row_norms = grow(form.row_norms, most);
    for (int j = 0; j < record.n; ++j) {
        const double weight = std::sqrt(std::min(factor * stiffness[j], 1e6));
        if (weight < 1e-8) continue;
        const int position = level.rows + level.penalty_rows++;
        double* out = form.A.data() + std::size_t(position) * level.stride;
        zero(out, level.stride);
        for (int k = 0; k < level.size; ++k) out[k] = weight * level.basis_t[std::size_t(k) * level.basis_stride + j];
        form.b[position] = 0;
        form.row_norms[position] = weight;
    }
}

}  // namespace sot
