#include "freedom.hpp"

namespace sot {

using namespace dense;

void Freedom::arrange(const Record& record, const std::vector<int>& later) {
    const int count = int(record.rows.size());
    grow(column, count);
    int next = variables = record.stride;
    unpadded = record.n;
    grow(ids, variables + count + 4);
    for (int c = 0; c < variables; ++c) ids[c] = c;
    const auto bindable = [&](int i) { ids[next] = record.rows[i].id(), column[i] = next++; };
    auto skipped = later.begin();
    for (int i = 0; i < count; ++i) {
        const Row& row = record.rows[i];
        column[i] = row.unit;
        if (skipped != later.end() && *skipped == i) ++skipped;
        else if (row.stored >= 0 && !(row.equality() && row.conflict == Conflict::raise)) bindable(i);
    }
    // An equality that a linear level misses may become an inequality for the levels below.
    for (const LevelRecord& level : record.levels)
        for (int i = level.rows.begin; level.linear && i < level.rows.end; ++i)
            if (column[i] < 0 && record.rows[i].stored >= 0) bindable(i);
    for (constraints = padded(next); next < constraints; ++next) ids[next] = -1;

    const auto place = [&](Range range) {
        for (int i = range.begin; i < range.end; ++i)
            if (column[i] < 0 && record.rows[i].stored >= 0 && record.rows[i].equality()) column[i] = next++;
    };
    for (const LevelRecord& level : record.levels) place(level.penalty);
    for (auto level = record.levels.rbegin(); level != record.levels.rend(); ++level)
        for (const Range range : {level->rows, level->local}) place(range);
    place(record.hard);
    live = padded(next);
    const int spare = int(later.size()), bounded = constraints + spare;
    width = live + spare;
    size = initial = aligned = 0;
    covered = false;

    zero(grow(value, width), width);
    std::fill_n(grow(low, bounded), bounded, -INFINITY);
    std::fill_n(grow(high, bounded), bounded, INFINITY);
    grow(reach, bounded);
    grow(table, std::size_t(record.stride) * width);
    grow(panel, 8 * record.stride);
    grow(pivots, record.n);
    grow(listed, record.stride);
    grow(free_variables, record.n);
}

SOT_HOT void Freedom::admit(const Record& record, const std::vector<int>& later) {
    const int first = constraints, added = int(later.size());
    const auto make_room = [&](double* entries) {
        std::copy_backward(entries + first, entries + width - added, entries + width);
        zero(entries + first, added);
    };
    make_room(value.data());
    for (int j = 0; j < initial; ++j) make_room(line(j));
    for (int j = size - aligned; j < initial; ++j) pivots[j] += pivots[j] >= first ? added : 0;
    for (std::size_t i = 0; i < record.rows.size(); ++i) column[i] += column[i] >= first ? added : 0;
    constraints += added;
    live += added;

    int c = first;
    for (const int i : later) {
        const Row& row = record.rows[i];
        multiply(panel.data(), table.data(), width, initial, record.coefficients(row), variables);
        for (int j = 0; j < initial; ++j) line(j)[c] = row.factor / row.norm * panel[j];
        value[c] = record.value(row, x()) / row.norm;
        ids[c] = row.id();
        column[i] = c++;
    }
}

// Four rows into neighbouring columns, when every variable is free. The table has room for whole packs of lines.
SOT_INLINE void Freedom::place_four(const Record& record, const Row* rows, int first) {
    const double* from[4];
    Pack factors;
    for (int k = 0; k < 4; ++k) {
        from[k] = record.coefficients(rows[k]);
        factors[k] = rows[k].factor / rows[k].norm;
    }
    for (int j = 0; j < variables; j += 4) {
        Pack p[4] = {at(from[0] + j), at(from[1] + j), at(from[2] + j), at(from[3] + j)};
        transpose(p[0], p[1], p[2], p[3]);
        for (int k = 0; k < 4; ++k) *into(line(j + k) + first) = factors * p[k];
    }
}

SOT_HOT void Freedom::start(const Record& record) {
    size = 0;
    zero(value.data(), width);
    resolution = rank_tolerance;
    bool moved = false;
    for (int j = 0; j < record.n; ++j) {
        value[j] = std::min(std::max(0.0, low[j]), high[j]);
        moved |= value[j] != 0;
        if (low[j] < high[j]) free_variables[size++] = j;
    }
    initial = size;
    // Only the padding and the variables need clearing: every other column is written below.
    for (int j = 0; j < size; ++j) {
        for (int c = 0; c < variables; c += 4) *into(line(j) + c) = Pack{};
        *into(line(j) + constraints - 4) = *into(line(j) + live - 4) = Pack{};
        line(j)[free_variables[j]] = 1;
    }
    for (std::size_t i = 0, written = 0; i < record.rows.size(); ++i) {
        const Row& row = record.rows[i];
        if (row.stored < 0 || column[i] < 0) continue;
        const double* a = record.coefficients(row);
        const double factor = row.factor / row.norm;
        if (moved) value[column[i]] = factor * dot(a, x(), variables);
        if (i < written) continue;
        const Row* next = &row;
        const auto follows = [&](int k) { return next[k].stored >= 0 && column[i + k] == column[i] + k; };
        if (size == record.n && i + 4 <= record.rows.size() && follows(1) && follows(2) && follows(3)) {
            place_four(record, next, column[i]);
            written = i + 4;
            continue;
        }
        double* entry = table.data() + column[i];
        for (int j = 0; j < size; ++j, entry += width) *entry = factor * a[free_variables[j]];
    }
}

SOT_HOT void Freedom::evaluate(const Record& record, double* values) const {
    Values rows(record, values);
    for (std::size_t i = 0; i < record.rows.size(); ++i) {
        const Row& row = record.rows[i];
        if (column[i] >= variables && column[i] < live) values[column[i]] = rows.of(row) / row.norm;
    }
}

void Freedom::retire(Range rows) {
    for (int i = rows.begin; i < rows.end; ++i) {
        if (column[i] < constraints) continue;
        live = std::min(live, padded(column[i]));
        return;
    }
}

SOT_HOT void Freedom::room(double* lower, double* upper) {
    const Pack none{}, infinite = none + INFINITY;
    for (int c = 0; c < constraints; c += 4) {
        Pack squares{};
        int j = size;
        for (; j >= 4 && !(least(squares) > rank_tolerance * rank_tolerance); j -= 4) {
            const Pack p[4] = {at(line(j - 1) + c), at(line(j - 2) + c), at(line(j - 3) + c), at(line(j - 4) + c)};
            squares += (p[0] * p[0] + p[1] * p[1]) + (p[2] * p[2] + p[3] * p[3]);
        }
        for (; j < 4 && j > 0; --j) squares += at(line(j - 1) + c) * at(line(j - 1) + c);
        *into(reach.data() + c) = squares;
        const Pack down = at(low.data() + c) - at(x() + c), up = at(high.data() + c) - at(x() + c);
        const auto moves = squares > resolution * resolution;
        *into(lower + c) = moves ? (down < none ? down : none) : -infinite;
        *into(upper + c) = moves ? (up > none ? up : none) : infinite;
    }
}

SOT_HOT void Freedom::read_four(int first, const double* factors, double* out, int stride) const {
    const Pack scale = at(factors);
    for (int j = 0; j < size; j += 4) {
        Pack p[4];
        for (int k = 0; k < 4; ++k) p[k] = j + k < size ? scale * at(line(j + k) + first) : Pack{};
        transpose(p[0], p[1], p[2], p[3]);
        for (int k = 0; k < 4; ++k) *into(out + std::size_t(k) * stride + j) = p[k];
    }
}

SOT_HOT void Freedom::rates(const double* z, double* out) const {
    multiply_transposed(out, table.data(), width, size, z, live);
}

// The z of smallest |x|, into cleared memory. Mostly x is that already, and exact zeros then save work later.
SOT_HOT void Freedom::center(double* z) const {
    const double noise = 2e-16 * norm(x(), variables);
    if (noise == 0) return;
    multiply(z, table.data(), width, size, x(), variables);
    for (int j = 0; j < size; j += 4) *into(z + j) = at(z + j) > noise || at(z + j) < -noise ? -at(z + j) : Pack{};
}

}  // namespace sot
