#include "impedance.hpp"

namespace sot {

using dense::axpy, dense::grow, dense::zero;

// The modes of the last tick are nearly those of this one, which saves most of the sweeps.
SOT_HOT void Modes::find(const double* responses, int length, const std::vector<int>& rows, const std::vector<double>& roots) {
    const bool warm = count == int(rows.size()) && count > 0 && std::isfinite(dense::dot(shapes.data(), shapes.data(), count * padded(count)));
    count = int(rows.size()), width = length;
    const int across = padded(count);
    grow(lines, count * width), grow(scaled, count * width), grow(gains, count);
    if (!warm) zero(grow(shapes, count * across), count * across);
    for (int i = 0; i < count; ++i) {
        if (!warm) shapes[i * across + i] = 1;
        dense::scale(&scaled[i * width], roots[i], responses + rows[i] * width, width);
    }
    for (int m = 0; m < count; ++m) dense::multiply_transposed(&lines[m * width], scaled.data(), width, count, shape(m), width);
    constexpr double negligible = 1e-20;
    dense::diagonalize(lines.data(), count, width, width, gains.data(), negligible, shapes.data(), across);
    const double largest = count ? *std::max_element(gains.begin(), gains.begin() + count) : 0;
    for (int m = 0; m < count; ++m) gains[m] = gains[m] > negligible * largest ? gains[m] : 0;
}

Impedance::Impedance(Body& body, nb::handle couplings, nb::handle too_stiff)
    : body(body), mobility(body, couplings), too_stiff(nb::borrow(too_stiff)), total(mobility.width), work(3 * mobility.width),
      unplanned(body.nv) {}

void Impedance::prepare(Attributes& task, const Block& block, double dt) {
    if (softened < 1 && too_stiff.is_valid()) std::exchange(too_stiff, {})(nb::handle(task), cut, softest, softened);
    // A torque that is held for a tick acts T = delay + dt / 2 late. A period of √2 T bounds a mode's stiffness by 1 / 4T²
    // and its damping by 1 / √2T, which leaves it stable until T is 45% longer, or the inertia 45% less.
    period = dt > 0 ? std::max(dt, std::sqrt(2.0) * (nb::cast<double>(SOT_SETTING(task, "delay")) + dt / 2)) : 0;
    slowed = body.commanded.period(period), motion = block.motion;
    const int width = mobility.width;
    mobility.update();
    rows.resize(block.rows);
    grow(responses, block.rows * width);
    for (int i = 0; i < block.rows; ++i) {
        if (!block.matrix) zero(work.data(), width), work[block.units[i]] = 1;
        mobility.respond(block.matrix ? block.row(i) : work.data(), &responses[i * width]);
    }
    if (motion->unplanned.empty()) observe();
}

// Compares the change in velocity with the last command. The first impedance of a stack does this for all.
void Impedance::observe() {
    const Proposal& command = body.commanded.answer;
    if (std::exchange(heard, command.count) + 1 == command.count && before != body.state) {
        const double *now = body.velocity(), *then = before.data() + body.robot.nq;
        const double share = command.dt / usual_approach_time(command.dt);
        for (int j = 0; j < body.nv; ++j) {
            unplanned[j] += share * ((now[j] - then[j]) / command.dt - command.x[j] - unplanned[j]);
            if (!(std::abs(unplanned[j]) > 1e-100 && std::abs(unplanned[j]) < 1e100)) unplanned[j] = 0;
        }
    }
    before = body.state;
    motion->unplanned = unplanned;
    motion->pushed.assign(body.nv, 0.0);
}

void Impedance::split(Modes& modes, const Use& use, double Row::*gain) {
    chosen.clear(), roots.clear();
    for (int i = 0; i < int(rows.size()); ++i)
        if (use.kept[i] && rows[i].*gain > 0) chosen.push_back(i), roots.push_back(std::sqrt(rows[i].*gain));
    modes.find(responses.data(), mobility.width, chosen, roots);
}

// Adds the response to the force that the modes of the last `split` make of `value`, at `factor` of their gains.
template <class Factor>
void Impedance::add(const Modes& modes, double Row::*value, Factor factor) {
    for (int m = 0; m < modes.count; ++m) {
        double along = 0;
        for (int i = 0; i < modes.count; ++i) along += modes.shape(m)[i] * roots[i] * rows[chosen[i]].*value;
        if (modes.gain(m) > 0) axpy(total.data(), along * factor(modes.gain(m)) / modes.gain(m), modes.response(m), mobility.width);
    }
}

// Keeps the deepest cut to the modes of the last `split`, for the warning.
void Impedance::note_cuts(const Modes& modes, const char* gain, double (*stable)(double, double)) {
    for (int m = 0; m < modes.count; ++m) {
        const double asked = modes.gain(m), *shape = modes.shape(m);
        if (!(stable(asked, period) < softened * asked)) continue;
        softened = stable(asked, period) / asked, cut = gain;
        softest = chosen[std::max_element(shape, shape + modes.count, [](double a, double b) { return a * a < b * b; }) - shape];
    }
}

void Impedance::pull(const Use& use, bool critical) {
    zero(total.data(), mobility.width);
    split(springs, use, &Row::stiffness);
    add(springs, &Row::error, [&](double gain) { return stable_stiffness(gain, slowed); });
    note_cuts(springs, "stiffness", stable_stiffness);
    if (critical) {
        add(springs, &Row::lag, [&](double gain) { return stable_damping(2 * std::sqrt(gain), slowed); });
    } else {
        split(dampers, use, &Row::damping);
        add(dampers, &Row::lag, [&](double gain) { return stable_damping(gain, slowed); });
        note_cuts(dampers, "damping", stable_damping);
    }
    for (int i = 0; i < int(rows.size()); ++i) use.pull[i] = dense::dot(&responses[i * mobility.width], total.data(), mobility.width);
    bear();
}

// Against a push the spring asks for an acceleration that never comes. Limits would cut that short, and a posture would
// give way to it. So they are told of the push, as far as it was seen, and in no mode beyond what the spring bears.
void Impedance::bear() {
    const int width = mobility.width;
    double *seen = work.data(), *force = seen + width, *borne = force + width;
    zero(seen, 3 * width);
    for (int j = 0; j < body.nv; ++j) seen[j] = motion->unplanned[j] - motion->pushed[j];
    mobility.force_for(seen, force);
    mobility.respond(force, seen);
    for (int m = 0; m < springs.count; ++m) {
        if (springs.gain(m) == 0) continue;
        const double *mode = springs.response(m), most = -dense::dot(mode, total.data(), width);
        axpy(borne, std::clamp(dense::dot(mode, seen, width), std::min(most, 0.0), std::max(most, 0.0)) / springs.gain(m), mode, width);
    }
    mobility.accelerate(borne, seen);
    for (int j = 0; j < body.nv; ++j) motion->pushed[j] += seen[j];
}

}  // namespace sot
