#include "method.hpp"

#include <algorithm>
#include <utility>

namespace sot::sns {

using namespace dense;

// Most of the workspace is first used when a limit is reached, which is no time to allocate it. The least-squares back
// end sizes its own by solving, so it is given the level once.
void Method::reserve(Solution& solution) {
    const int size = std::max({reserved_size, level->size, level->variables});
    const int constraints = std::max(reserved_constraints, level->constraints);
    for (auto* v : {&lower, &upper, &rates}) grow(*v, constraints);
    limits.reserve(constraints);
    lift.reserve(size, constraints);
    options.optimal ? largest.reserve(size, constraints) : fast.reserve(size, constraints);
    if (options.margin > 0) relaxed.reserve(size, constraints);
    if (reserved_size == 0) {
        Solution discarded = solution;
        least_squares.solve(least_squares.self, *level, discarded);
        zero(solution.z, level->stride);
        zero(solution.multipliers, level->constraints);
    }
    reserved_size = size;
    reserved_constraints = constraints;
}

// Whether the unconstrained command at this scale, which is left in z, keeps every limit.
SOT_HOT bool Method::fits(double s, double* z) {
    const int count = padded(level->constraints);
    options.optimal ? copy(z, level->center, level->stride) : zero(z, level->stride);
    for (int j = 0; j < task.rank; ++j) axpy(z, task.drift[j] + s * task.motion[j], task.row(j), level->stride);
    multiply_transposed(rates.data(), level->Ct, level->constraint_stride, level->size, z, count);
    bool inside = true;
    for (int i = 0; i < level->constraints; ++i) inside &= int(rates[i] >= level->lower[i]) & int(rates[i] <= level->upper[i]);
    return inside;
}

Verdict Method::scale_task(Solution& solution, double margin) {
    if ((margin == 0 || fits(1 + margin, solution.z)) && fits(1, solution.z)) return Verdict::found;
    const bool lifted = lift.apply(*level, task);
    const Level& space = lifted ? lift.level : *level;
    Equations& equations = lifted ? lift.equations : task;
    limits.load(space, options.optimal ? space.center : nullptr);
    const auto write = [&](const std::vector<double>& u) {
        lifted ? lift.lower(u.data(), solution.z) : copy(solution.z, u.data(), level->stride);
    };

    if (!options.optimal) {
        const bool found = fast.solve(equations, limits);
        solution.iterations += fast.iterations;
        if (!found) return Verdict::infeasible;
        write(fast.u);
        solution.scale = std::max(0.0, fast.s);  // in this order, −0 becomes 0
        return Verdict::found;
    }

    Verdict verdict = largest.solve(equations, limits, 1 + margin, options.warm_start);
    solution.iterations += largest.iterations;
    if (verdict != Verdict::found) return verdict;
    const Optimal* answer = &largest;
    double s = largest.s;
    if (margin > 0) {
        // Section V, with a margin that shrinks with scales under a half and so never stops the task. The scale wanted
        // may be too low to be feasible. Running the scale backwards from the top finds the nearest one that is.
        const double top = std::min(s, 1.0), wanted = std::min(top, s - margin * std::min(1.0, 2 * s));
        equations.reparametrize(top, -1);
        verdict = relaxed.solve(equations, limits, top - wanted, options.warm_start);
        solution.iterations += relaxed.iterations;
        if (verdict == Verdict::found) {
            answer = &relaxed;
            s = top - relaxed.s;
        } else if (s > 1) {
            return verdict;
        }
    }
    write(answer->u);
    axpy(solution.z, 1, level->center, level->stride);
    answer->write_proof(solution.multipliers);
    solution.scale = s > 1 - 1e-14 ? 1 : std::max(0.0, s);
    return Verdict::found;
}

// Remark 3: the part of the task that neither a higher level nor a saturated row opposes, scaled by one factor.
Outcome Method::configuration_task(Solution& solution) {
    const int count = level->constraints;
    double size = norm(level->origin, padded(level->variables));
    for (int i = 0; i < level->rows; ++i) size = std::max(size, std::abs(level->b[i]));
    for (int i = 0; i < padded(count); ++i) {
        lower[i] = i < count && level->lower[i] >= -1e-9 * size ? 0 : -INFINITY;
        upper[i] = i < count && level->upper[i] <= 1e-9 * size ? 0 : INFINITY;
    }
    Level cone = *level;
    cone.lower = lower.data();
    cone.upper = upper.data();
    const Outcome outcome = least_squares.solve(least_squares.self, cone, solution);

    multiply_transposed(rates.data(), level->Ct, level->constraint_stride, level->size, solution.z, padded(count));
    for (int i = 0; i < count; ++i) {
        const double room = (rates[i] > 0 ? level->upper : level->lower)[i];
        const bool reached = (rates[i] > 0 ? upper : lower)[i] == 0;
        if (!reached && std::abs(rates[i]) > std::abs(room)) solution.scale = std::min(solution.scale, room / rates[i]);
    }
    solution.scale = std::max(0.0, solution.scale);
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
bool Method::stalls(const Solution& solution, double threshold) const {
    double squares = 0;
    for (int i = 0; i < level->rows; ++i) squares += level->desired[i] * level->desired[i];
    const double speed = norm(solution.z, level->stride);
    return solution.scale < 1 && solution.scale * std::sqrt(squares) < threshold * speed;
}

// Whether the penalty rows, which scaling cannot weigh, charge this share of the step's gain or more for it.
bool Method::outweighed(const Solution& solution, double share) const {
    double gain = 0, charge = 0;
    for (int i = 0; level->penalty_rows && i < level->rows + level->penalty_rows; ++i) {
        const double change = dot(level->A + std::size_t(i) * level->stride, solution.z, level->stride);
        i < level->rows ? gain += change * (2 * level->b[i] - change) : charge += change * change;
    }
    return charge > share * std::abs(gain);
}

Outcome Method::solve(const Level& given, Solution& solution) {
    level = &given;
    const bool was_stalled = std::exchange(stalled, false);
    if (given.slacks) return best_effort(solution, given.regularization);
    if (std::max(given.size, given.variables) > reserved_size || given.constraints > reserved_constraints) reserve(solution);
    task.load(given, options.optimal ? given.center : nullptr);
    bool deformed = !task.consistent();
    if (deformed && given.joint_space) return configuration_task(solution);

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

    const double least_gain = given.penalty_rows ? options.singular_threshold : threshold;
    switch (scale_task(solution, options.margin)) {
        case Verdict::found:
            // Only least squares can damp a stall, or weigh the regulariser's rows.
            stalled = stalls(solution, was_stalled ? 4 * least_gain : least_gain) ||
                      ((was_stalled || solution.scale < 1) && outweighed(solution, was_stalled ? 1 : 4));
            if (stalled || (deformed && given.penalty_rows)) return best_effort(solution, given.regularization);
            return deformed ? Outcome::approximate : Outcome::solved;
        case Verdict::infeasible:  // more damping than the last feasible tick had would make the command jump
            return best_effort(solution, task.largest_damping);
        default:
            if (given.out_of_time()) return best_effort(solution, given.regularization);
            solution.message = "the search for the largest scale did not end";
            return Outcome::failed;
    }
}

}  // namespace sot::sns
