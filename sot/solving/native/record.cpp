#include "record.hpp"

namespace sot {

void Record::expand(const Row& row, double* out) const {
    std::fill_n(out, n, 0.0);
    if (row.unit >= 0)
        out[row.unit] = row.factor;
    else if (row.stored >= 0)
        for (int j = 0; j < n; ++j) out[j] = row.factor * coefficients(row)[j];
}

long double Record::exact_value(const Row& row, const double* x) const {
    if (row.stored < 0) return value(row, x);
    long double total = 0;
    for (int j = 0; j < n; ++j) total += static_cast<long double>(coefficients(row)[j]) * x[j];
    return row.factor * total;
}

double Record::residual(int level) const {
    double total = 0;
    const bool linear = levels[level].linear;
    for (int i = levels[level].rows.begin; i < levels[level].rows.end; ++i) {
        const double excess = rows[i].excess(value(rows[i], answer()));
        total += !linear ? excess * excess : slopes[i] > 0 ? std::abs(excess) : excess;
    }
    return linear ? total : std::sqrt(total);
}

bool Record::held_back() const {
    for (int k = 0; k < int(levels.size()); ++k) {
        const LevelRecord& level = levels[k];
        if (level.regularization == 0 && !level.calmed && level.penalty.empty()) continue;
        double asked = 0;
        for (int i = level.rows.begin; i < level.rows.end; ++i) asked += std::pow(rows[i].violation(0), 2);
        if (std::abs(residual(k)) > 0.01 * std::sqrt(asked)) return true;
    }
    return false;
}

std::vector<int> Record::violated(Range range) const {
    std::vector<int> found;
    const double size = dense::norm(answer(), stride);
    for (int i = range.begin; i < range.end; ++i)
        if (rows[i].eased || rows[i].violation(value(rows[i], answer())) > 2 * constraint_tolerance(rows[i].norm, rows[i].norm * size)) found.push_back(i);
    return found;
}

// The inequalities that bind a level and that its own solution has reached.
std::vector<int> Record::tight(int level) const {
    std::vector<int> found;
    const double* x = point(level);
    const double size = dense::norm(x, stride);
    const auto search = [&](Range range) {
        for (int i = range.begin; i < range.end; ++i) {
            const Row& row = rows[i];
            if (row.norm == 0 || (row.equality() && row.unit < 0)) continue;
            const double at = value(row, x);
            if (std::min(at - row.lower, row.upper - at) <= 1e-9 * row.norm * size) found.push_back(i);
        }
    };
    search(hard);
    for (int k = 0; k <= level; ++k) {
        search(levels[k].local);
        for (int i = levels[k].rows.begin; i < levels[k].rows.end; ++i)
            if (!rows[i].equality()) search({i, i + 1});
    }
    return found;
}

}  // namespace sot
