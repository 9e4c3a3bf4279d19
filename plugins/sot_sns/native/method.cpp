#include "method.hpp"

#include <algorithm>

namespace sot::sns {

using namespace dense;

Verdict Method::scale_task(Solution& solution, double margin) {
    const int stride = level->stride;
    if (!options.optimal) {
        const bool found = fast.solve(task, limits);
        solution.iterations += fast.iterations;
        if (!found) return Verdict::infeasible;
        copy(solution.z, fast.u.data(), stride);
        solution.scale = fast.s;
        return Verdict::found;
    }

    Verdict verdict = largest.solve(task, limits, 1 + margin, options.warm_start);
    solution.iterations += largest.iterations;
    if (verdict != Verdict::found) return verdict;
    const Optimal* answer = &largest;
    double s = largest.s;
    if (margin > 0) {
        // Section V, with a margin that shrinks with scales under a half and so never stops the task. The scale wanted
        // may be too low to be feasible. Running the scale backwards from the top finds the nearest one that is.
        const double top = std::min(s, 1.0), wanted = std::min(top, s - margin * std::min(1.0, 2 * s));
        task.reparametrize(top, -1);
        verdict = relaxed.solve(task, limits, top - wanted, options.warm_start);
        solution.iterations += relaxed.iterations;
        if (verdict == Verdict::found) {
            answer = &relaxed;
            s = top - relaxed.s;
        } else if (s > 1) {
            return verdict;
        }
    }
    copy(solution.z, answer->u.data(), stride);
    axpy(solution.z, 1, level->center, stride);
    answer->write_proof(solution.multipliers);
    solution.scale = s > 1 - 1e-14 ? 1 : s;
    return Verdict::found;
}

// Remark 3: the part of the task that neither a higher level nor a saturated row opposes, scaled by one factor.
Outcome Method::configuration_task(Solution& solution) {
    const int count = level->constraints;
    double size = norm(level->origin, padded(level->variables));
    for (int i = 0; i < level->rows; ++i) size = std::max(size, std::abs(level->b[i]));
    for (auto* v : {&lower, &upper, &rates}) grow(*v, count);
    for (int i = 0; i < padded(count); ++i) {
        lower[i] = i < count && level->lower[i] >= -1e-9 * size ? 0 : -INFINITY;
        upper[i] = i < count && level->upper[i] <= 1e-9 * size ? 0 : INFINITY;
    }
    Level cone = *level;
    cone.lower = lower.data();
    cone.upper = upper.data();
    const Outcome outcome = least_squares.solve(least_squares.self, cone, solution);

    zero(rates.data(), padded(count));
    combine(rates.data(), 1, level->Ct, level->constraint_stride, level->size, solution.z, padded(count));
    for (int i = 0; i < count; ++i) {
        if (upper[i] > 0 && rates[i] > level->upper[i]) solution.scale = std::min(solution.scale, level->upper[i] / rates[i]);
        if (lower[i] < 0 && rates[i] < level->lower[i]) solution.scale = std::min(solution.scale, level->lower[i] / rates[i]);
    }
    scale(solution.z, solution.scale, solution.z, level->stride);
    return outcome;
}

Outcome Method::best_effort(Solution& solution, double damping) {
    Level damped = *level;
    damped.regularization = damping;
    const int spent = solution.iterations;
    solution.iterations = 0;
    solution.scale = 1;
    zero(solution.z, level->stride);
    zero(solution.multipliers, level->constraints);
    const Outcome outcome = least_squares.solve(least_squares.self, damped, solution);
    solution.iterations += spent;
    return outcome == Outcome::solved ? Outcome::approximate : outcome;
}

// The third singularity: with so many rows saturated, the task barely moves although the joints do.
bool Method::stalls(const Solution& solution) const {
    double squares = 0;
    for (int i = 0; i < level->rows; ++i) squares += level->desired[i] * level->desired[i];
    const double speed = norm(solution.z, level->stride);
    return solution.scale < 1 && solution.scale * std::sqrt(squares) < options.singular_threshold * speed;
}

Outcome Method::solve(const Level& given, Solution& solution) {
    level = &given;
    if (given.slacks) return best_effort(solution, given.regularization);
    const double* shift = options.optimal ? given.center : nullptr;
    task.load(given, shift);
    bool deformed = !task.consistent();
    if (deformed && given.joint_space) return configuration_task(solution);
    limits.load(given, shift);

    // A task that has lost rank may still hold at one scale. A damped level passes that by: it comes and goes.
    if (const double only = deformed && given.regularization == 0 ? task.only_scale() : -1; only > 0) {
        task.reparametrize(only, 0);
        if (scale_task(solution, 0) == Verdict::found) {
            solution.scale = only > 1 - 1e-12 ? 1 : only;
            return Outcome::solved;
        }
    }
    const double threshold = std::min(options.singular_threshold, std::sqrt(given.regularization));
    if (deformed || (threshold > 0 && task.may_be_singular(threshold))) deformed |= task.relax(threshold);

    switch (scale_task(solution, options.margin)) {
        case Verdict::found:
            // A regularisation task is how the cascade calms a robot that shakes. Only least squares can weigh it.
            if (given.penalty_rows && (deformed || stalls(solution))) return best_effort(solution, given.regularization);
            return deformed ? Outcome::approximate : Outcome::solved;
        case Verdict::infeasible:  // more damping than the last feasible tick had would make the command jump
            return best_effort(solution, task.largest_damping);
        default: solution.message = "the search for the largest scale did not end"; return Outcome::failed;
    }
}

}  // namespace sot::sns
