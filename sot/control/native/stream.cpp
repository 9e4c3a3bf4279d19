#include "stream.hpp"

#include <utility>

namespace sot::streams {

namespace {

constexpr double jump_rate = 30;  // 1/s: how fast the target closes a jump
constexpr double stop_rate = 25;  // 1/s: how fast a velocity is taken up, or given up
constexpr double coast = 2 / stop_rate;  // s: the way that it takes to stop, per unit of speed
constexpr double lead_time = 0.05, least_lead = 0.002;  // a jogged target leads the robot by so many s, plus m or rad
constexpr double near_time = 0.15, near = 0.01;         // a sample so close is still reached after the timeout
constexpr double longest_hold = 0.15;                   // s: a value that is repeated for longer stands still

}  // namespace

void Stream::push(const double* target, std::optional<double> time) {
    const bool differs = std::any_of(parts.begin(), parts.end(), [&](const Part& part) {
        return length(part.space.minus(part.space.read(target), part.sample)) > 1e-12;
    });
    if (time && clock.has_seen(*time)) {
        if (!differs && (mode == Mode::following || waiting)) return void(silent = 0);
        time.reset();  // the sender's clock is too coarse to tell
    }
    if (time && !clock.admits(*time, now())) return;
    silent = 0;
    if (!engaged) return;
    // Of the samples that come within one step and cannot be told apart in time, only the last counts.
    if (waiting && mode == Mode::following && time && stamp && *time - *stamp >= Clock::instant) accept();
    for (Part& part : parts) part.sample = part.space.read(target);
    waiting = true, changed |= differs, stamp = time;
}

void Stream::accept() {
    const double age = now() - clock.taken;
    const bool following = mode == Mode::following;
    waiting = false;
    // A sender that is polled faster than it measures repeats itself, which says nothing of its speed.
    if (!std::exchange(changed, false) && following) return void(repeats = std::min(repeats + 1, 2));
    const bool first = !following || age > longest_hold + (repeats > 1 ? 0 : 2 * clock.horizon());
    // Only its value can show that a sample without a time, which comes off the beat, was held up or overtaken.
    const double period = clock.period, waited = now() - clock.arrived, wait = stamp || first || repeats ? 1 : waited / period;
    if (wait < 0.75 && (fits_better(-period) || fits_better(-2 * period))) return;
    const double interval = clock.place(stamp, now(), first, wait > 1.25 && wait < 1.9 && fits_better(period));
    const double doubt = stamp && !repeats ? 0 : std::min(std::abs(interval - period), period);
    for (Part& part : parts) {
        if (grasping) part.offset = part.space.offset(part.sample, part.space.plus(part.target(), coast * part.v));
        const Value sample = part.space.shifted(part.sample, part.offset);
        if (first) part.begin(sample, coast);
        else part.take(sample, interval, waited, doubt, clock);
        part.homing = true;
    }
    if (first) clock.pause();
    mode = Mode::following, stopping = repeats = 0, grasping = false;
}

// Whether the waiting sample was clearly taken `interval` after the newest, rather than now.
bool Stream::fits_better(double interval) const {
    double then = 0, present = 0;
    for (const Part& part : parts) {
        const Vector step = part.space.minus(part.space.shifted(part.sample, part.offset), part.newest);
        then += part.bank.misfit(step, interval), present += part.bank.misfit(step, now() - clock.taken);
    }
    return present > 4 * then && present > then + 4;
}

void Stream::leave(Mode next) {
    if (!stopping && std::any_of(parts.begin(), parts.end(), [](const Part& part) { return part.homing; })) stopping = 2;
    mode = next, waiting = false;
}

void Stream::push_velocity(const double* twist) {
    silent = 0;
    if (!engaged) return;
    leave(Mode::jogging);
    for (Part& part : parts) part.twist = part.space.read_rate(twist);
}

void Stream::release() { leave(Mode::resting), engaged = false, grasping = clutched = true; }

void Stream::engage() {
    if (engaged && (mode != Mode::resting || waiting)) return;
    release(), engaged = true;
}

bool Stream::watches() const {
    return stopping || mode == Mode::jogging || std::any_of(parts.begin(), parts.end(), [](const Part& part) { return part.tethered; });
}

void Stream::observe(const double* present) {
    for (Part& part : parts) {
        const Value value = part.space.read(present);
        part.speed = (1 / dt) * part.space.minus(value, std::exchange(part.present, value));
    }
}

void Stream::anchor() {
    for (Part& part : parts) {
        // A robot within its tolerance is where it should be. To move the target there would let it stray as far again.
        const bool within = continues && part.slack > 0 && length(part.space.minus(part.target(), part.present)) <= least_lead + part.slack;
        part.put(within ? part.target() : part.present), part.homing = part.tethered = false;
    }
    if (mode == Mode::following) mode = Mode::resting, waiting = !stale();
    stopping = 0;
}

// After a timeout, a robot that is about to reach the last sample ends there. Otherwise it brakes from where it is.
void Stream::stop(Part& part) const {
    const double left = length(part.space.minus(part.newest, part.present)), behind = length(part.space.minus(part.target(), part.present));
    const double overrun = 2 * clock.horizon() * length(part.bank.course.v), close = near + part.slack;
    if (mode == Mode::resting && !grasping && left <= close + overrun + near_time * length(part.speed)) return;
    if (behind <= least_lead + part.slack) part.path = part.target(), part.jump = {};
    else part.put(part.present, part.speed);
    part.homing = false, part.tethered = true;
}

// The estimate is carried forward while the next sample is not overdue. It then waits as long again, and goes back.
Course Stream::goal(const Part& part) const {
    const double age = now() - clock.taken, horizon = clock.horizon();
    if (mode != Mode::following || age > (repeats ? 1 : 2) * horizon) return {};
    const Course ahead = part.bank.course.after(std::min(age, horizon));
    // A sender that has slowed down to a halt, and now repeats itself, has not turned back.
    if (repeats && age >= clock.period && dot(ahead.v, part.stride) <= 0) return {};
    return age <= horizon ? ahead : Course{ahead.x};
}

void Stream::advance(double* target, double* velocity) {
    if (waiting && !(grasping && stopping)) accept();
    if (stopping && !--stopping)
        for (Part& part : parts) stop(part);
    if (stale() && mode != Mode::resting) leave(Mode::resting);

    // What each sample corrects is spread over about the time to the next.
    const Decay following(std::clamp(1 / clock.period, 30.0, 40.0), dt), closing(jump_rate, dt), jogging(stop_rate, dt);
    for (Part& part : parts) {
        const Space& space = part.space;
        const Value axes = space.axes < 0 ? Value{} : parts[space.axes].path;
        const Vector wanted = mode == Mode::jogging ? rotate(axes, part.twist) : zero;
        part.jogged |= dot(wanted, wanted) > 0;
        if (!part.homing && (part.tethered || dot(wanted, wanted) > 0))
            part.tethered = part.tether(least_lead + part.slack + lead_time * length(part.v)) || length(wanted) + length(part.v) > 1e-4;
        const bool homing = part.homing && mode != Mode::jogging && !grasping;
        const Vector step = homing ? part.follow(goal(part), following) : part.jog(wanted, jogging);
        space.write(part.target(), target);
        space.write_rate(rotate(inverse(axes), (1 / dt) * step), velocity);
        part.path = space.plus(part.path, step), part.jump = closing(part.jump);
        if (space.axes >= 0 && mode == Mode::jogging) {  // the wanted velocity turns with the joint
            const Value turn = exponential(dt * parts[space.axes].v);
            part.v = rotate(turn, part.v), part.a = rotate(turn, part.a);
        }
    }
    ++steps, ++silent, continues = true;
}

}  // namespace sot::streams
