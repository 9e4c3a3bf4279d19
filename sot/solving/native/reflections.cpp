// How `Freedom` takes directions away. A Householder reflection gathers a column in the last line, which is put aside.
// Up to four are worked out on a copy of their columns, the panel, and then go through the table together.
#include "freedom.hpp"

namespace sot {

using namespace dense;

namespace {

constexpr double plainly = 1e-4;  // a column with so much left is independent, whatever the resolution

// Reflection k is I - factors[k] v vᵀ, with v in lanes[k] of the panel. overlaps[k] has its products with the earlier v.
struct Reflections {
    const double* panel;
    int lines, lanes[4];
    double factors[4];
    Pack overlaps[4];
};

// On a few columns, whose products with the v stay in registers.
template <int Count, int Packs>
SOT_INLINE void reflect_packs(const Reflections& h, double* top, int width) {
    const auto lane = [&](int k) { return Count == 4 ? k : h.lanes[k]; };
    Pack s[Count][Packs] = {};
    const double *const end = h.panel + 4 * h.lines, *v = h.panel;
    for (const double* line = top; v != end; v += 4, line += width)
        SOT_UNROLL for (int k = 0; k < Count; ++k)
            SOT_UNROLL for (int p = 0; p < Packs; ++p) s[k][p] += v[lane(k)] * at(line + 4 * p);
    SOT_UNROLL for (int k = 0; k < Count; ++k)
        SOT_UNROLL for (int p = 0; p < Packs; ++p) {
            SOT_UNROLL for (int i = 0; i < k; ++i) s[k][p] -= h.overlaps[k][lane(i)] * s[i][p];
            s[k][p] *= h.factors[k];
        }
    for (v = h.panel; v != end; v += 4, top += width) {
        Pack entries[Packs];
        SOT_UNROLL for (int p = 0; p < Packs; ++p) entries[p] = at(top + 4 * p);
        SOT_UNROLL for (int k = 0; k < Count; ++k)
            SOT_UNROLL for (int p = 0; p < Packs; ++p) entries[p] -= v[lane(k)] * s[k][p];
        SOT_UNROLL for (int p = 0; p < Packs; ++p) *into(top + 4 * p) = entries[p];
    }
}

template <int Count>
SOT_INLINE void reflect_lines(const Reflections& h, double* top, int width, int length) {
    int c = 0;
    for (; c + 12 <= length; c += 12) reflect_packs<Count, 3>(h, top + c, width);
    if (length - c == 8) reflect_packs<Count, 2>(h, top + c, width);
    if (length - c == 4) reflect_packs<Count, 1>(h, top + c, width);
}

}  // namespace

// Copies the columns into the panel. The lines that they touch go to the end, so that a limb's task costs only that
// limb's lines. Returns the first of those.
SOT_INLINE int Freedom::load(const int* columns, int count) {
    const int c[4] = {columns[0], columns[std::min(1, count - 1)], columns[std::min(2, count - 1)], columns[count - 1]};
    int first = size;
    for (int j = size - 1; j >= 0; --j) {
        double* l = line(j);
        const Pack entries{l[c[0]], l[c[1]], l[c[2]], l[c[3]]};
        if (std::abs(l[c[0]]) + std::abs(l[c[1]]) + std::abs(l[c[2]]) + std::abs(l[c[3]]) == 0) continue;
        *into(panel.data() + 4 * --first) = entries;
        if (first != j) swap(l, line(first), live);
    }
    return first;
}

// Takes away each of the panel's columns whose squared length, after those before it, is above `bar`. Gives those
// lengths in `squares`.
SOT_HOT void Freedom::reflect(const int* columns, int count, int first, double bar, double* squares) {
    double* const v = panel.data() + 4 * first;
    Reflections h;
    h.panel = v, h.lines = size - first;
    int taken = 0;
    for (int k = 0; k < count; ++k) {
        const int last = size - first - 1;
        Pack products{}, odd{};
        int j = 0;
        for (; j < last; j += 2) products += v[4 * j + k] * at(v + 4 * j), odd += v[4 * j + 4 + k] * at(v + 4 * j + 4);
        if (j == last) products += v[4 * j + k] * at(v + 4 * j);
        products += odd;
        if (!((squares[k] = products[k]) > bar)) continue;

        // A line that the column does not touch stays as it is, to the last bit.
        double* const head = v + 4 * last;
        for (j = last; v[4 * j + k] == 0;) --j;
        if (j != last) swap(v + 4 * j, head, 4), swap(line(first + j), line(size - 1), live);
        const double length = std::copysign(std::sqrt(squares[k]), head[k]);
        h.overlaps[taken] = products += length * at(head);
        h.factors[taken] = 1 / (length * (head[k] + length));
        const Pack lanes{0, 1, 2, 3}, later = lanes > k ? h.factors[taken] * products : Pack{};
        *into(head) = lanes < k ? at(head) : lanes > k ? Pack{} : at(head) + length;
        for (j = 0; k + 1 < count && j < last; ++j) *into(v + 4 * j) -= v[4 * j + k] * later;
        pivots[--size] = columns[k];
        h.lanes[taken++] = k;
    }
    switch (taken) {
        case 4: return reflect_lines<4>(h, line(first), width, live);
        case 3: return reflect_lines<3>(h, line(first), width, live);
        case 2: return reflect_lines<2>(h, line(first), width, live);
        case 1: return reflect_lines<1>(h, line(first), width, live);
    }
}

// Long columns go in the order given, which keeps the table sparse. Each later pass takes those within a
// factor of ten of the longest left, so a short column's rounding never decides the rank of a long one.
SOT_HOT void Freedom::eliminate(std::vector<int>& columns, double threshold, double bar) {
    const double floor = threshold * threshold;
    while (size > 0 && !columns.empty()) {
        int kept = 0;
        double longest = 0, squares[4];
        for (int i = 0, total = int(columns.size()); i < total && size > 0; i += 4) {
            const int count = std::min(4, total - i);
            reflect(&columns[i], count, load(&columns[i], count), std::max(bar, floor), squares);
            for (int k = 0; k < count; ++k)
                if (squares[k] > floor && squares[k] <= bar) columns[kept++] = columns[i + k], longest = std::max(longest, squares[k]);
        }
        columns.resize(kept);
        bar = 0.01 * longest;
    }
}

// Whether these columns plainly take all the freedom, as a posture's do. With the few variables that they leave out as
// the columns of B, no direction hides among those if I - BᵀB is positive definite.
SOT_HOT bool Freedom::covered_by(const std::vector<int>& columns) {
    constexpr int most = 8;
    if (size < 2 || int(columns.size()) < size) return false;
    std::fill_n(listed.begin(), variables, 0);
    for (const int c : columns)
        if (c < variables) listed[c] = 1;
    int others[most], count = 0;
    for (int c = 0; c < unpadded; ++c) {
        if (listed[c]) continue;
        if (count == most) return false;
        others[count++] = c;
    }
    double gram[most][most], determinant = 1;
    std::fill(others + count, others + most, 0);
    double* B = panel.data();
    for (int j = 0; count && j < size; ++j)
        for (int a = 0; a < most; ++a) B[most * j + a] = line(j)[others[a]];
    for (int a = 0; a < count; ++a) {
        Pack first{}, second{};
        for (const double* row = B; row != B + most * size; row += most) first -= row[a] * at(row), second -= row[a] * at(row + 4);
        *into(gram[a]) = first, *into(gram[a] + 4) = second;
    }
    for (int k = 0; k < count; ++k) {
        const double pivot = 1 + gram[k][k];
        if (!((determinant *= pivot) > 1e-11)) return false;
        for (int a = k + 1; a < count; ++a) axpy(gram[a], gram[a][k] * (-1 / pivot), gram[k], most);
    }
    return true;
}

void Freedom::align(std::vector<int>& columns) {
    if ((covered = covered_by(columns))) return;
    const int before = size;
    eliminate(columns, plainly);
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
    if (std::exchange(covered, false) || covered_by(columns))
        std::fill_n(pivots.begin(), std::exchange(size, 0), -1);
    else
        eliminate(columns, threshold);
    return before - size;
}

SOT_HOT bool Freedom::settle(std::vector<int>& columns, const double* targets) {
    const int before = size, count = int(columns.size());
    eliminate(columns, plainly, 0);
    if (before - size < count) return false;
    for (int i = 0; i < count; ++i) {
        const double* direction = line(before - 1 - i);
        const int c = pivots[before - 1 - i];
        axpy(value.data(), (targets[i] - value[c]) / direction[c], direction, live);
    }
    return true;
}

bool Freedom::remove_direction(const double* direction, double threshold) {
    for (int j = 0; j < size; ++j) *into(panel.data() + 4 * j) = Pack{dot(line(j), direction, variables)};
    const int before = size, none = -1;
    double squares;
    reflect(&none, 1, 0, threshold * threshold, &squares);
    return size < before;
}

}  // namespace sot
