#include "freedom.hpp"

namespace sot {

using namespace dense;

namespace {

// lines -= factor v (vᵀ lines), on a few columns held in registers.
// The point moves by `distance` along what the reflection makes of the last line.
template <int Packs>
SOT_INLINE void reflect_panel(double* const* lines, const double* v, int count, double factor, int offset, double* point,
                              double distance) {
    Pack s[Packs] = {};
    for (int j = 0; j < count; ++j) {
        const double* line = lines[j] + offset;
#pragma GCC unroll 12
        for (int k = 0; k < Packs; ++k) s[k] += v[j] * at(line + 4 * k);
    }
#pragma GCC unroll 12
    for (int k = 0; k < Packs; ++k) s[k] *= factor;
    if (distance != 0) {
#pragma GCC unroll 12
        for (int k = 0; k < Packs; ++k)
            at(point + offset + 4 * k) += distance * (at(lines[count - 1] + offset + 4 * k) - v[count - 1] * s[k]);
    }
    for (int j = 0; j < count; ++j) {
        double* line = lines[j] + offset;
        const double entry = v[j];
#pragma GCC unroll 12
        for (int k = 0; k < Packs; ++k) at(line + 4 * k) -= entry * s[k];
    }
}

}  // namespace

void Freedom::arrange(const Record& record, const std::vector<int>& later) {
    const int count = int(record.rows.size());
    grow(column, count);
    int next = variables = record.stride;
    unpadded = record.n;
    grow(ids, variables + count + 8);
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
    const int spare = padded(int(later.size())), bounded = constraints + spare;
    width = live + spare;
    size = initial = aligned = 0;

    zero(grow(value, width), width);
    std::fill_n(grow(low, bounded), bounded, -INFINITY);
    std::fill_n(grow(high, bounded), bounded, INFINITY);
    grow(reach, bounded);
    grow(table, std::size_t(record.stride) * width);
    grow(entries, record.stride);
    grow(lines, record.n);
    grow(pivots, record.n);
    grow(listed, record.stride);
    grow(free_variables, record.n);
}

SOT_HOT void Freedom::admit(const Record& record, const std::vector<int>& later) {
    const int first = constraints, added = padded(int(later.size()));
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

    std::fill_n(ids.begin() + first, added, -1);
    int c = first;
    for (const int i : later) {
        const Row& row = record.rows[i];
        multiply(entries.data(), table.data(), width, initial, record.coefficients(row), variables);
        for (int j = 0; j < initial; ++j) line(j)[c] = row.factor / row.norm * entries[j];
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
        for (int k = 0; k < 4; ++k) at(line(j + k) + first) = factors * p[k];
    }
}

SOT_HOT void Freedom::start(const Record& record) {
    size = 0;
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
        for (int c = 0; c < variables; c += 4) at(line(j) + c) = Pack{};
        at(line(j) + constraints - 4) = at(line(j) + live - 4) = Pack{};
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

// Lists the lines that column c touches. Returns its squared length.
SOT_INLINE double Freedom::load(int c) {
    double even = 0, odd = 0;
    double *at_line = table.data(), *values = entries.data(), **touched = lines.data();
    int count = 0;
    for (int j = size, step = width; j > 0; --j, at_line += step) {
        const double entry = at_line[c];
        values[count] = entry;
        touched[count] = at_line;
        count += entry != 0;
        even = std::exchange(odd, even + entry * entry);
    }
    loaded = count;
    return even + odd;
}

// A Householder reflection gathers the loaded column in one line, which is then put aside. Before that the point moves
// along it, so that the column's value changes by `change`.
SOT_HOT void Freedom::reflect(int c, double squares, double change) {
    const int last = loaded - 1;
    if (last > 0) {
        const double length = std::copysign(std::sqrt(squares), entries[last]);
        entries[last] += length;
        const double factor = 1 / (length * entries[last]), distance = -change / length;
        int o = 0;
        for (; o + 40 <= live; o += 40) reflect_panel<10>(lines.data(), entries.data(), loaded, factor, o, value.data(), distance);
        for (; o + 16 <= live; o += 16) reflect_panel<4>(lines.data(), entries.data(), loaded, factor, o, value.data(), distance);
        switch ((live - o) / 4) {
            case 3: reflect_panel<3>(lines.data(), entries.data(), loaded, factor, o, value.data(), distance); break;
            case 2: reflect_panel<2>(lines.data(), entries.data(), loaded, factor, o, value.data(), distance); break;
            case 1: reflect_panel<1>(lines.data(), entries.data(), loaded, factor, o, value.data(), distance); break;
        }
    } else if (change != 0) {
        axpy(value.data(), change / entries[0], lines[0], live);
    }
    if (lines[last] != line(--size)) swap(lines[last], line(size), live);
    pivots[size] = c;
}

// Whether these columns plainly take all the freedom, as a posture's do. With the few variables that they leave out as
// the columns of B, no direction hides among those if I - BᵀB is positive definite.
SOT_HOT bool Freedom::covered_by(const std::vector<int>& columns) {
    constexpr int most = 8;
    std::fill_n(listed.begin(), variables, 0);
    for (const int c : columns)
        if (c < variables) listed[c] = 1;
    int others[most], count = 0;
    for (int c = 0; c < unpadded; ++c) {
        if (listed[c]) continue;
        if (count == most) return false;
        others[count++] = c;
    }
    double gram[most][most] = {}, determinant = 1;
    std::fill(others + count, others + most, 0);
    for (int j = 0; count && j < size; ++j) {
        const double* l = line(j);
        const Pack first{l[others[0]], l[others[1]], l[others[2]], l[others[3]]};
        const Pack second{l[others[4]], l[others[5]], l[others[6]], l[others[7]]};
        for (int a = 0; a < count; ++a) {
            at(gram[a]) -= l[others[a]] * first;
            at(gram[a] + 4) -= l[others[a]] * second;
        }
    }
    for (int k = 0; k < count; ++k) {
        const double pivot = 1 + gram[k][k];
        if (!((determinant *= pivot) > 1e-11)) return false;
        for (int a = k + 1; a < count; ++a)
            for (int b = k + 1; b <= a; ++b) gram[a][b] -= gram[a][k] * gram[b][k] / pivot;
    }
    return true;
}

// Long columns go in the order given, which keeps the table sparse. Each later pass takes those within a
// factor of ten of the longest left, so a short column's rounding never decides the rank of a long one.
SOT_HOT void Freedom::eliminate(std::vector<int>& columns, double threshold) {
    for (double bar = 0.01; size > 0 && !columns.empty();) {
        std::size_t kept = 0;
        double longest = 0;
        for (const int c : columns) {
            const double squares = load(c);
            if (squares <= threshold * threshold) continue;
            if (squares >= bar) {
                reflect(c, squares);
            } else {
                columns[kept++] = c;
                longest = std::max(longest, squares);
            }
        }
        columns.resize(kept);
        bar = 0.01 * longest;
    }
}

void Freedom::align(std::vector<int>& columns) {
    if (int(columns.size()) > size) return;  // they may well take all of it, which needs no reflections
    const int before = size;
    eliminate(columns, 1e-4);
    aligned = before - std::exchange(size, before);
}

int Freedom::remove(std::vector<int>& columns, double threshold) {
    const int before = size;
    if (aligned > 0) {
        size -= std::exchange(aligned, 0);
        const auto done = [&](int c) { return std::find(&pivots[size], &pivots[before], c) != &pivots[before]; };
        if (before - size == int(columns.size())) columns.clear();
        columns.erase(std::remove_if(columns.begin(), columns.end(), done), columns.end());
    }
    if (size > 1 && int(columns.size()) >= size && covered_by(columns))
        std::fill_n(pivots.begin(), std::exchange(size, 0), -1);
    else
        eliminate(columns, threshold);
    return before - size;
}

SOT_HOT void Freedom::evaluate(const Record& record, double* values) const {
    Values rows(record, values);
    for (std::size_t i = 0; i < record.rows.size(); ++i) {
        const Row& row = record.rows[i];
        if (column[i] >= variables && column[i] < live) values[column[i]] = rows.of(row) / row.norm;
    }
}

bool Freedom::settle(int c, double target) {
    const double squares = load(c);
    if (!(squares > 1e-8)) return false;
    reflect(c, squares, target - value[c]);
    return true;
}

bool Freedom::remove_direction(const double* direction, double threshold) {
    multiply(entries.data(), table.data(), width, size, direction, variables);
    double squares = 0;
    for (loaded = 0; loaded < size; ++loaded) {
        lines[loaded] = line(loaded);
        squares += entries[loaded] * entries[loaded];
    }
    if (squares <= threshold * threshold) return false;
    reflect(-1, squares);
    return true;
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
        Pack even{}, odd{};
        int j = 0;
        for (; j + 2 <= size; j += 2) {
            even += at(line(j) + c) * at(line(j) + c);
            odd += at(line(j + 1) + c) * at(line(j + 1) + c);
        }
        if (j < size) even += at(line(j) + c) * at(line(j) + c);
        const Pack squares = at(reach.data() + c) = even + odd;
        const Pack down = at(low.data() + c) - at(x() + c), up = at(high.data() + c) - at(x() + c);
        const auto moves = squares > resolution * resolution;
        at(lower + c) = moves ? (down < none ? down : none) : -infinite;
        at(upper + c) = moves ? (up > none ? up : none) : infinite;
    }
}

SOT_HOT void Freedom::read_four(int first, const double* factors, double* out, int stride) const {
    const Pack scale = at(factors);
    for (int j = 0; j < size; j += 4) {
        Pack p[4];
        for (int k = 0; k < 4; ++k) p[k] = j + k < size ? scale * at(line(j + k) + first) : Pack{};
        transpose(p[0], p[1], p[2], p[3]);
        for (int k = 0; k < 4; ++k) at(out + std::size_t(k) * stride + j) = p[k];
    }
}

SOT_HOT void Freedom::rates(const double* z, double* out) const {
    multiply_transposed(out, table.data(), width, size, z, live);
}

// The z of smallest |x|.
SOT_HOT void Freedom::center(double* z) const {
    multiply(z, table.data(), width, size, x(), variables);
    for (int j = 0; j < size; ++j) z[j] = -z[j];
}

}  // namespace sot
