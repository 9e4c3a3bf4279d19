// The centre of the default regulariser: a slow motion towards home, which keeps a level off its singularities.
#include "regulariser.hpp"

namespace sot {

using namespace dense;

namespace {

// In levers per radian: a direction in which a task moves much less than this is nearly singular, and may drift.
constexpr double weak = 0.2;
// In the same unit: with much less than this it is lost, not nearly singular, and has no side to choose.
constexpr double slight = 0.008;
// In radians: how far home is from the first pose, since that pose may itself be singular.
constexpr double bend = 0.02;

// Towards the middle of its range. At 0 most joints are straight, and get ten times as much.
double home_of(const Motion::Joint& joint) {
    const double q = joint.position;
    return q + (q <= joint.middle ? bend : -bend) * (std::abs(q) < bend ? 10 : 1);
}

}  // namespace

void Regulariser::find_home(const Motion& motion, Memory& memory) {
    memory.home.clear();
    for (const auto& joint : motion.joints) memory.home.push_back(home_of(joint));
}

// Exactly at a singularity, all that a level misses may be in rows that are zero. They would take no freedom, and the
// levels below would undo the drift. So on the tick when such a miss begins, they get a slight slope towards home.
void Regulariser::tilt(Record& record, Range range) {
    const auto first = record.rows.begin() + range.begin, last = record.rows.begin() + range.end;
    const auto blind = [](const Row& row) { return row.norm == 0 && row.vector >= 0; };
    if (std::none_of(first, last, blind) || record.motion.joints.empty()) return;
    double unseen = 0, seen = 0;
    for (auto row = first; row != last; ++row) (blind(*row) ? unseen : seen) += row->violation(0);
    for (auto row = first; unseen > 1e9 * seen + 1e-9 && row != last; ++row) {
        if (!blind(*row) || row->violation(0) < 1e-9 * unseen) continue;
        const double lever = loads[row->vector].longest = std::max(longest(row->vector), record.vectors[row->vector].lever);
        const std::size_t start = std::size_t(record.stride) * (row->stored = record.stored++);
        double* slope = grow(record.matrix, start + record.stride) + start;
        zero(slope, record.stride);
        for (const auto& joint : record.motion.joints) slope[joint.variable] = 1e-5 * lever * (home_of(joint) - joint.position);
        row->factor = std::copysign(row->weight, -row->excess(0));
        row->norm = row->weight * norm(slope, record.stride);
    }
}

// The drift is for singularities, and must not move a task that another task or a limit has stopped. So unless the
// request r lies along directions that the curved rows B can hardly follow, the drift is kept to such directions.
// Three passes of weak² / (BᵀB + weak²) pick them out, with B and r in units of each vector's lever.
SOT_HOT void Regulariser::confine(const Record& record, Range rows, const Freedom& freedom, double* centre) {
    const auto counts = [&](const Row& row) { return row.vector >= 0 && row.norm > 0 && longest(row.vector) > 0; };
    const int count = int(std::count_if(record.rows.begin() + rows.begin, record.rows.begin() + rows.end, counts));
    const bool wide = count <= freedom.size;  // the smaller of B Bᵀ and Bᵀ B is factorised
    const int size = padded(freedom.size), lines = wide ? count : freedom.size, length = wide ? size : padded(count);
    double* B = grow(projected, std::size_t(lines) * length + 3 * size);
    zero(B, lines * length + 3 * size);
    double *z = B + std::size_t(lines) * length, *gradient = z + size, *y = gradient + size, request = 0;
    for (int i = rows.begin, place = 0; i < rows.end; ++i) {
        const Row& row = record.rows[i];
        if (!counts(row)) continue;
        const double unit = 1 / (row.weight * longest(row.vector)), factor = unit * Freedom::gain(row);
        const double r = unit * row.excess(freedom.value_of(row, i)), *entry = freedom.line(0) + freedom.column[i];
        double* out = B + (wide ? place * length : place);
        for (int j = 0; j < freedom.size; ++j, entry += freedom.width, out += wide ? 1 : length) gradient[j] += r * (*out = factor * *entry);
        request += r * r;
        ++place;
    }
    gram.load(B, length, lines, length);
    gram.factorize(square(weak));
    const auto filter = [&](double* v) __attribute__((always_inline)) {
        for (int pass = 0; pass < 3; ++pass) {
            if (wide) multiply(y, B, size, count, v, size);
            gram.solve(wide ? y : v);
            wide ? combine(v, -1, B, size, count, y, size) : scale(v, square(weak), v, size);
        }
    };
    filter(gradient);
    const double singular = dot(gradient, gradient, size) / (square(slight) * request + 1e-300);
    if (singular >= 1) return;
    multiply(z, freedom.line(0), freedom.width, freedom.size, centre, record.stride);
    filter(z);
    scale(centre, singular, centre, record.stride);
    combine(centre, 1 - singular, freedom.line(0), freedom.width, freedom.size, z, record.stride);
}

}  // namespace sot
