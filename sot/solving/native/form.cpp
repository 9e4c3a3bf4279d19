#include "form.hpp"

namespace sot {

using namespace dense;

int Form::group_of(const Row& row) {
    const std::pair key(row.node, row.group);
    for (int g = int(seen_groups.size()); g-- > 0;)
        if (seen_groups[g] == key) return g;
    seen_groups.push_back(key);
    return int(seen_groups.size()) - 1;
}

SOT_INLINE void Form::write_row(const Record& record, const Freedom& freedom, int index, int position, double weight) {
    const Row& row = record.rows[index];
    const int c = freedom.column[index];
    const double target = row.equality() || freedom.value_of(row, index) < row.lower ? row.lower : row.upper;
    b[position] = weight * target;
    desired[position] = weight * (target - row.drift);
    row_norms[position] = weight * row.norm;
    if (c < 0) return;
    const double factor = weight * Freedom::gain(row);
    b[position] -= factor * freedom.value[c];
    sources[position] = c;
    factors[position] = factor;
}

// A's rows are columns of the table, and most stand side by side there.
SOT_INLINE void Form::fetch_rows(const Freedom& freedom, int count) {
    for (int i = 0; i < count; ++i) {
        const int c = sources[i];
        if (c < 0) continue;
        double* out = A.data() + std::size_t(i) * level.stride;
        if (i + 4 <= count && sources[i + 1] == c + 1 && sources[i + 2] == c + 2 && sources[i + 3] == c + 3) {
            freedom.read_four(c, factors.data() + i, out, level.stride);
            i += 3;
            continue;
        }
        const double factor = factors[i], *entry = freedom.line(0) + c;
        for (int j = 0, size = freedom.size, width = freedom.width; j < size; ++j, entry += width) out[j] = factor * *entry;
    }
}

void Form::add_violations(const Record& record, const Freedom& freedom, const Demand& demand) {
    const int base = freedom.constraints, stride = padded(level.constraints);
    std::fill_n(grow(extended, std::size_t(level.size) * stride), std::size_t(level.size) * stride, 0.0);
    for (int j = 0; j < freedom.size; ++j) copy(extended.data() + std::size_t(j) * stride, freedom.line(j), base);
    std::copy_n(freedom.ids.data(), base, grow(ids, stride));
    for (int s = 0; s < level.slacks; ++s) {
        const Row& row = record.rows[demand.inequalities[s]];
        const int c = freedom.column[demand.inequalities[s]], unknown = freedom.size + s;
        const int position = int(demand.equalities.size()) + s;
        const auto [low, high] = Freedom::interval(row);
        const double inside = std::min(std::max(freedom.value[c], low), high), violation = freedom.value[c] - inside;
        const double weight = demand.normalize ? 1 : row.norm / level.row_scale;

        A[std::size_t(position) * level.stride + unknown] = row_norms[position] = weight;
        b[position] = desired[position] = -weight * violation;
        groups[position] = group_of(row);
        center[unknown] = -violation;
        if (freedom.moves(c))
            for (int j = 0; j < freedom.size; ++j) extended[std::size_t(j) * stride + base + s] = freedom.line(j)[c];
        extended[std::size_t(unknown) * stride + base + s] = -1;
        lower[base + s] = low - inside;
        upper[base + s] = high - inside;
        ids[base + s] = row.id() | std::int64_t(1) << 61;
    }
    for (int c = level.constraints; c < stride; ++c) {
        lower[c] = -INFINITY;
        upper[c] = INFINITY;
    }
    level.Ct = level.basis_t = extended.data();
    level.constraint_stride = level.basis_stride = stride;
    level.ids = ids.data();
}

// The rows of linear costs add up to one vector.
void Form::write_linear(const Record& record, const Freedom& freedom, const Demand& demand) {
    level.b_upper = grow(b_upper, level.rows);
    for (int position = 0; position < level.rows; ++position) {
        const int i = absolute[position], c = sources[position] = freedom.column[i];
        const Row& row = record.rows[i];
        const double weight = record.slopes[i] / level.row_scale, value = freedom.value_of(row, i);
        b[position] = weight * (row.lower - value);
        b_upper[position] = weight * (row.upper - value);
        desired[position] = 0;
        row_norms[position] = weight * row.norm;
        factors[position] = c < 0 ? 0 : weight * Freedom::gain(row);
        groups[position] = group_of(row);
    }
    zero(grow(cost, level.stride), level.stride);
    level.cost = cost.data();
    for (const int i : demand.equalities) {
        const int c = freedom.column[i];
        if (record.slopes[i] > 0 || c < 0 || !freedom.moves(c)) continue;
        const double factor = Freedom::gain(record.rows[i]) / level.row_scale;
        for (int j = 0; j < freedom.size; ++j) cost[j] += factor * freedom.line(j)[c];
        level.cost_norm += std::abs(factor);
    }
}

void Form::build(const Record& record, Freedom& freedom, const Demand& demand, const std::uint8_t* prismatic) {
    absolute.clear();
    for (const auto* rows : {&demand.equalities, &demand.inequalities})
        if (demand.linear) std::copy_if(rows->begin(), rows->end(), std::back_inserter(absolute), [&](int i) { return record.slopes[i] > 0; });
    const int equalities = demand.linear ? 0 : int(demand.equalities.size()), given = int(demand.penalties.size());
    int penalties = given;
    for (int j = 0; demand.roots && j < record.n; ++j) penalties += demand.roots[j] > 0;
    level.slacks = demand.linear ? 0 : int(demand.inequalities.size());
    level.size = freedom.size + level.slacks;
    level.stride = padded(level.size);
    level.rows = equalities + level.slacks + int(absolute.size());
    // The regularisation must leave the violations alone, so beside them it is written out as rows.
    const int damping_rows = level.slacks && demand.regularization > 0 ? freedom.size : 0;
    level.penalty_rows = penalties + damping_rows;
    const int rows = level.rows + level.penalty_rows;

    double largest = 0;
    level.joint_space = equalities > 0 && level.slacks == 0;
    for (const int i : demand.equalities) {
        largest = std::max(largest, record.rows[i].norm);
        level.joint_space &= record.rows[i].unit >= 0;
    }
    for (const int i : demand.inequalities) largest = std::max(largest, record.rows[i].norm);
    for (const int i : absolute) largest = std::max(largest, record.slopes[i] * record.rows[i].norm);
    level.row_scale = largest > 0 && !demand.normalize ? largest : 1;
    // Of the rows that are squared. Beside a linear cost, it is their squares that shrink by `row_scale`.
    const double weight = 1 / (demand.linear ? std::sqrt(level.row_scale) : level.row_scale);
    level.regularization = damping_rows ? 0 : demand.regularization * weight * weight;

    std::fill_n(grow(A, std::size_t(rows) * level.stride), std::size_t(rows) * level.stride, 0.0);
    level.A = A.data();
    std::fill_n(grow(sources, rows), rows, -1);
    grow(factors, rows);
    level.b = grow(b, rows);
    level.row_norms = grow(row_norms, rows);
    level.desired = grow(desired, rows);
    level.groups = grow(groups, rows);
    zero(grow(center, level.stride), level.stride);
    level.center = center.data();
    if (!demand.stays) freedom.center(center.data());

    level.constraints = freedom.constraints + level.slacks;
    level.lower = grow(lower, level.constraints);
    level.upper = grow(upper, level.constraints);
    freedom.room(lower.data(), upper.data());
    level.Ct = level.basis_t = freedom.line(0);
    level.constraint_stride = level.basis_stride = freedom.width;
    level.ids = freedom.ids.data();
    level.variables = record.n;
    level.origin = freedom.x();
    level.prismatic = prismatic;
    level.dt = record.dt;

    seen_groups.clear();
    for (int i = 0; i < equalities; ++i) {
        const Row& row = record.rows[demand.equalities[i]];
        write_row(record, freedom, demand.equalities[i], i, demand.normalize && row.norm > 0 ? 1 / row.norm : weight);
        groups[i] = group_of(row);
    }
    if (level.slacks) add_violations(record, freedom, demand);
    level.b_upper = level.cost = nullptr, level.cost_norm = 0;
    if (demand.linear) write_linear(record, freedom, demand);
    for (int i = 0; i < given; ++i) write_row(record, freedom, demand.penalties[i], level.rows + i, weight);
    for (int j = 0, position = level.rows + given; position < level.rows + penalties; ++j) {
        if (!(demand.roots[j] > 0)) continue;
        // To the last bit as `write_row` would, so that a recording replays exactly.
        factors[position] = row_norms[position] = weight * demand.roots[j];
        b[position] = desired[position] = weight * (demand.roots[j] * demand.centre[j]);
        b[position] -= factors[position] * freedom.value[j];
        sources[position++] = j;
    }
    fetch_rows(freedom, rows);
    for (int j = 0; j < damping_rows; ++j) {
        const int position = level.rows + penalties + j;
        const double root = std::sqrt(demand.regularization) * weight;
        A[std::size_t(position) * level.stride + j] = row_norms[position] = root;
        b[position] = root * center[j];
    }
}

Solution Form::blank() {
    zero(grow(z, level.stride), level.stride);
    zero(grow(multipliers, level.constraints), padded(level.constraints));
    if (level.cost) zero(grow(shares, level.rows), level.rows);
    return {z.data(), multipliers.data(), 1, 0, "it gave no reason", level.cost ? shares.data() : nullptr};
}

}  // namespace sot
