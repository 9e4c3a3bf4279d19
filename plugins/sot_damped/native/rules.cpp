#include "rules.hpp"

#include <algorithm>
#include <utility>

namespace sot::damped {

using namespace dense;

namespace {

constexpr double zero_square = rank_tolerance * rank_tolerance;  // a smaller σ² is rounding
constexpr double least_slide = 1e-3;  // a translation with a smaller σ hardly serves the task, and stays clamped

}  // namespace

void Rules::start(Rows& given, const Face& face) {
    rows = &given;
    const Level& level = *given.level;
    spectrum.reserve(given.count, given.size);
    for (auto* v : {&center, &w, &point, &direction}) zero(grow(*v, given.stride), given.stride);
    copy(center.data(), level.center, given.size);
    grow(values, given.count);
    epsilon = level.regularization;
    if (options.method == Method::dls && options.threshold == 0)
        epsilon = std::min(epsilon + std::pow(options.damping / level.row_scale, 2), 1e200);
    // The first step has all the rows of a task before it, and treats them in passing. Not so with inequalities.
    untreated = settles() && options.threshold > 0;
    if (untreated && level.slacks) {
        restrict_to(face, center.data(), true);
        add_inverse(0);
    }
    if (options.method != Method::sdls) return;
    measured = false;
    slides.reset(given.size);
    groups = level.rows ? 1 + *std::max_element(level.groups, level.groups + level.rows) : 0;
    grow(sums, given.count + 1);
    for (auto* v : {&leverage, &turns}) grow(*v, level.variables);
    grow(joints, std::size_t(given.count + 1) * padded(level.variables));
}

SOT_HOT void Rules::gradient(const double* z, double* out) {
    const int stride = rows->stride;
    multiply(values.data(), rows->M, stride, rows->count, z, stride);
    for (int i = 0; i < rows->count; ++i) values[i] = rows->side[i] ? values[i] - rows->target(i) : 0;
    scale(out, epsilon, z, stride);
    axpy(out, -epsilon, center.data(), stride);
    combine(out, 1, rows->M, stride, rows->count, values.data(), stride);
}

// Loads the rows in the face's coordinates, with their errors at z. Rows that the face cannot move are left out.
SOT_HOT void Rules::restrict_to(const Face& face, const double* z, bool every_row) {
    spectrum.start(face.free);
    for (int i = 0; i < rows->count; ++i) {
        if (!rows->side[i] && !every_row) continue;
        double* line = spectrum.line(spectrum.rows);
        face.project(line, rows->row(i));
        if (dot(line, line, spectrum.stride) <= zero_square * std::pow(rows->level->row_norms[i], 2)) continue;
        *into(line + spectrum.stride) = Pack{rows->side[i] ? rows->target(i) - dot(rows->row(i), z, rows->stride) : 0};
        ++spectrum.rows;
    }
    spectrum.compress();
}

// Truncates or damps the singular values under the threshold: those of the whole level, before any lock. Every face
// then has the same convex cost. Were each treated by itself, the answer would depend on the order of the locks.
void Rules::treat_singularities() {
    double least = 1;  // (σ / threshold)², of the directions that the level has at all
    for (int i = 0; i < spectrum.rows; ++i) {
        const double ratio = spectrum.squares[i] / std::pow(options.threshold, 2);
        if (spectrum.squares[i] <= zero_square || ratio > 1) continue;
        least = std::min(least, ratio);
        if (options.method != Method::pinv) continue;
        rows->drop(spectrum.line(i), center.data());
        spectrum.squares[i] = 0;
    }
    epsilon += (1 - least) * std::pow(options.damping, 2);
}

// w += Σ σ / (σ² + ε) v uᵀe, over the singular values above the cutoff.
SOT_HOT void Rules::add_inverse(double cutoff) {
    const bool treat = std::exchange(untreated, false);
    if (spectrum.rows == 0 || spectrum.add_solution(w.data(), epsilon, treat ? options.threshold : cutoff)) return;
    spectrum.diagonalize();
    if (treat) treat_singularities();
    for (int i = 0; i < spectrum.rows; ++i)
        if (spectrum.squares[i] > std::max(cutoff * cutoff, zero_square))
            axpy(w.data(), spectrum.rhs(i) / (spectrum.squares[i] + epsilon), spectrum.line(i), spectrum.stride);
}

// The inverse is taken about the face's point of least ‖x‖, which is where damping and truncation should lead.
SOT_HOT void Rules::least_squares(const Face& face, const double* z, double* d) {
    const int stride = rows->stride;
    for (int j = 0; j < stride; ++j) direction[j] = center[j] - z[j];
    face.project(w.data(), direction.data());
    copy(point.data(), z, stride);
    face.add_to(point.data(), w.data());
    restrict_to(face, point.data());
    add_inverse(0);
    face.add_to(d, w.data());
}

// α Jᵀe, with the α of Section 5: the one that leaves the least error.
SOT_HOT void Rules::transpose(const Face& face, const double* z, double share, double* d) {
    const int stride = rows->stride;
    gradient(z, direction.data());
    double noise = 0;
    for (int i = 0; i < rows->count; ++i) noise += std::abs(values[i]) * rows->level->row_norms[i];
    face.project(w.data(), direction.data());
    const double length = norm(w.data(), padded(face.free));
    if (length <= rank_tolerance * noise || length < 1e-150) return;
    scale(w.data(), 1 / length, w.data(), padded(face.free));
    face.add_to(d, w.data());
    multiply(values.data(), rows->M, stride, rows->count, d, stride);
    double curvature = epsilon;
    for (int i = 0; i < rows->count; ++i) curvature += rows->side[i] ? values[i] * values[i] : 0;
    scale(d, curvature > 0 ? -share * length / curvature : 0, d, stride);
}

// The sum over the end effectors of the length of their part of `given`. A regularisation task counts as one more.
SOT_INLINE double Rules::group_lengths(const double* given) {
    const Level& level = *rows->level;
    zero(sums.data(), groups + 1);
    for (int i = 0; i < rows->count; ++i)
        if (rows->side[i]) sums[i < level.rows ? level.groups[i] : groups] += given[i] * given[i];
    double total = 0;
    for (int g = 0; g <= groups; ++g) total += std::sqrt(sums[g]);
    return total;
}

// Per joint j, the sum of ρ(l, j) over the end effectors l.
SOT_HOT void Rules::measure_leverage() {
    const Level& level = *rows->level;
    const int ld = padded(level.variables);
    zero(joints.data(), rows->count * ld);
    for (int i = 0; i < rows->count; ++i)
        combine(&joints[std::size_t(i) * ld], 1, level.basis_t, level.basis_stride, rows->size, rows->row(i), ld);
    for (int j = 0; j < level.variables; ++j) {
        for (int i = 0; i < rows->count; ++i) values[i] = joints[std::size_t(i) * ld + j];
        leverage[j] = group_lengths(values.data());
    }
    measured = level.slacks == 0;  // inequalities come and go
}

// The largest entry that is a rotation. Leaves the direction, as a motion of the joints, in `joints`.
SOT_INLINE double Rules::largest_turn(const double* given) {
    const Level& level = *rows->level;
    multiply_transposed(joints.data(), level.basis_t, level.basis_stride, rows->size, given, padded(level.variables));
    double largest = 0;
    for (int j = 0; j < level.variables; ++j) largest = std::max(largest, level.prismatic[j] ? 0 : std::abs(joints[j]));
    return largest;
}

SOT_HOT void Rules::selective(const Face& face, const double* z, double share, double* d) {
    const Level& level = *rows->level;
    const int stride = rows->stride;
    const double gamma_max = share * options.max_step / (level.dt > 0 ? level.dt : 1);
    if (!measured) measure_leverage();
    restrict_to(face, z);
    spectrum.diagonalize();
    for (int j = 0; j < stride; ++j) point[j] = center[j] - z[j];

    bool clamped = false;
    for (int i = 0; i < spectrum.rows; ++i) {
        const double square = spectrum.squares[i];
        if (square <= zero_square) continue;
        double* v = direction.data();  // σ v: the factor cancels in N / M
        zero(v, stride);
        face.add_to(v, spectrum.line(i));
        multiply(values.data(), rows->M, stride, rows->count, v, stride);
        const double N = group_lengths(values.data()), turn = largest_turn(v);
        double M = 0;
        for (int j = 0; j < level.variables; ++j) M += std::abs(joints[j]) * leverage[j];
        const double gamma = (N < M ? N / M : 1) * gamma_max;
        double amount = (spectrum.rhs(i) + epsilon * dot(v, point.data(), stride) / square) / (square + epsilon);
        if (std::abs(amount) * turn > gamma) {  // (3)
            amount = std::copysign(gamma / turn, amount);
            clamped = true;
        }
        axpy(d, amount, v, stride);
    }
    if (const double turn = largest_turn(d); turn > gamma_max) {  // (4)
        scale(d, gamma_max / turn, d, stride);
        clamped = true;
    }
    if (clamped && std::any_of(level.prismatic, level.prismatic + level.variables, [](auto p) { return p; }))
        translate(face, z, gamma_max, d);
}

// Clamping only some entries of a step would disturb the levels above. So whole directions are clamped, and then the
// motions that turn no joint take up, unclamped, what they can of the remaining error.
void Rules::translate(const Face& face, const double* z, double gamma_max, double* d) {
    const Level& level = *rows->level;
    slides.assign(face);
    zero(direction.data(), rows->stride);
    for (int j = 0; j < level.variables && slides.free > 0; ++j) {
        if (level.prismatic[j]) continue;
        for (int k = 0; k < rows->size; ++k) direction[k] = level.basis_t[std::size_t(k) * level.basis_stride + j];
        slides.lock(direction.data(), rank_tolerance);
    }
    if (slides.free == 0) return;
    for (int j = 0; j < rows->stride; ++j) point[j] = z[j] + d[j];
    restrict_to(slides, point.data());
    zero(w.data(), rows->stride);
    add_inverse(least_slide);
    zero(point.data(), rows->stride);
    slides.add_to(point.data(), w.data());
    axpy(d, safe_part(face, point.data(), d, gamma_max), point.data(), rows->stride);
}

// On a redundant robot the cascade's last stage replaces a slide by the least-norm motion with the same effect, which
// may turn joints. Returns how much of the slide leaves those within γmax too.
double Rules::safe_part(const Face& face, const double* slide, const double* d, double gamma_max) {
    const Level& level = *rows->level;
    restrict_to(face, slide);
    spectrum.diagonalize();
    face.project(direction.data(), slide);
    zero(w.data(), rows->stride);
    for (int i = 0; i < spectrum.rows; ++i) {
        const double* v = spectrum.line(i);
        if (spectrum.squares[i] > zero_square)
            axpy(w.data(), dot(v, direction.data(), spectrum.stride) / spectrum.squares[i], v, spectrum.stride);
    }
    zero(direction.data(), rows->stride);
    face.add_to(direction.data(), w.data());
    largest_turn(direction.data());
    copy(turns.data(), joints.data(), level.variables);
    largest_turn(d);
    const double noise = 1e-12 * norm(slide, rows->stride);
    double part = 1;
    for (int j = 0; j < level.variables; ++j)
        if (!level.prismatic[j] && std::abs(turns[j]) > noise)
            part = std::min(part, (std::copysign(gamma_max, turns[j]) - joints[j]) / turns[j]);
    return std::max(part, 0.0);
}

void Rules::step(const Face& face, const double* z, double share, double* d) {
    zero(d, rows->stride);
    if (face.free == 0) return;
    if (settles())
        least_squares(face, z, d);
    else if (options.method == Method::sdls)
        selective(face, z, share, d);
    else
        transpose(face, z, share, d);
}

}  // namespace sot::damped
