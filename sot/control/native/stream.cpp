#include "stream.hpp"

#include <utility>

namespace sot::streams {

namespace {

constexpr double jump_rate = 30;  // 1/s: how fast the target closes a jump
constexpr double stop_rate = 25;  // 1/s: how fast a velocity is taken up, or given up
constexpr double lead_time = 0.05, least_lead = 0.002;  // a jogged target leads the robot by so many s, plus m or rad
constexpr double near_time = 0.15, near = 0.01;         // a sample so close is still reached after the timeout
constexpr double longest_hold = 0.15;                   // s: a value that is repeated for longer stands still

}  // namespace

void Stream::push(const double* target, std::optional<double> stamp) {
    silent = 0;
    if ((stamp && !clock.admits(*stamp, now())) || !engaged) return;
    for (Part& part : parts) {
        const Value sample = part.space.read(target);
        changed |= !(sample == std::exchange(part.sample, sample));
    }
    // Without times, samples that come within one step cannot be told apart in time, so only the last counts.
    waiting = true;
    if (stamp && steps) accept(stamp);
}

void Stream::accept(std::optional<double> stamp) {
    const double age = now() - clock.taken;
    const bool following = mode == Mode::following;
    waiting = false;
    // A sender that is polled faster than it measures repeats itself, which says nothing of its speed.
    if (!std::exchange(changed, false) && following) return void(repeated = true);
    const bool first = !following || age > (repeated ? longest_hold : 2 * clock.horizon() + longest_hold);
    const double period = clock.period, interval = clock.place(stamp, now(), first);
    const double doubt = stamp && !repeated ? 0 : std::min(std::abs(interval - period), period);
    for (Part& part : parts) {
        if (grasping) part.offset = part.space.offset(part.sample, part.space.plus(part.target(), (2 / stop_rate) * part.v));
        const Value sample = part.space.shifted(part.sample, part.offset);
        if (first) part.begin(sample);
        else part.take(sample, interval, clock.period, doubt);
        part.homing = true;
    }
    if (first) clock.pause();
    mode = Mode::following, stopping = 0, repeated = grasping = false;
}

void Stream::push_velocity(const double* twist) {
    silent = 0;
    if (!engaged) return;
    if (mode == Mode::following) stopping = 2;
    mode = Mode::jogging, waiting = false;
    for (Part& part : parts) part.twist = part.space.read_rate(twist);
}

void Stream::release() {
    if (mode == Mode::following) stopping = 2;
    mode = Mode::resting, engaged = waiting = false;
}

void Stream::engage() {
    if (engaged && (mode != Mode::resting || waiting)) return;
    engaged = grasping = true;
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
    for (Part& part : parts) part.put(part.present), part.homing = part.tethered = false;
    if (mode == Mode::following) mode = Mode::resting, waiting = !stale();
    stopping = 0;
}

// After a timeout, a robot that is about to reach the last sample ends there. Otherwise it brakes from where it is.
void Stream::stop(Part& part) const {
    const double left = length(part.space.minus(part.newest, part.present)), behind = length(part.space.minus(part.target(), part.present));
    const double overrun = 2 * clock.horizon() * length(part.bank.course.v), close = near + slack;
    if (mode == Mode::resting && stale() && engaged && left <= close + overrun + near_time * length(part.speed)) return;
    if (behind <= least_lead + slack) part.put(part.target(), part.v);
    else part.put(part.present, part.speed);
    part.homing = false, part.tethered = true;
}

// The estimate is carried forward while the next sample is not overdue. It then waits as long again, and goes back.
Course Stream::goal(const Part& part) const {
    const double age = now() - clock.taken, horizon = clock.horizon();
    if (mode != Mode::following || age > (repeated ? 1 : 2) * horizon) return {};
    return age <= horizon ? part.bank.course.after(age) : Course{part.bank.course.after(horizon).x};
}

void Stream::advance(double* target, double* velocity) {
    if (waiting) accept(std::nullopt);
    if (stopping && !--stopping)
        for (Part& part : parts) stop(part);
    if (stale() && std::exchange(mode, Mode::resting) == Mode::following) stopping = 2;

    // What each sample corrects is spread over about the time to the next.
    const Decay following(std::clamp(1 / clock.period, 20.0, 40.0), dt), closing(jump_rate, dt), jogging(stop_rate, dt);
    for (Part& part : parts) {
        const Space& space = part.space;
        const Value axes = space.axes < 0 ? Value{} : parts[space.axes].path;
        const Vector wanted = mode == Mode::jogging ? rotate(axes, part.twist) : zero;
        if (!part.homing && (part.tethered || dot(wanted, wanted) > 0))
            part.tethered = part.tether(least_lead + slack + lead_time * length(part.v)) || length(wanted) + length(part.v) > 1e-4;
        const bool homing = part.homing && (mode == Mode::following || (engaged && stale()) || !stopping);
        const Vector step = homing ? part.follow(goal(part), following) : part.jog(wanted, jogging);
        space.write(part.target(), target);
        space.write_rate(rotate(inverse(axes), (1 / dt) * step), velocity);
        part.path = space.plus(part.path, step), part.jump = closing(part.jump);
    }
    ++steps, ++silent;
}

}  // namespace sot::streams
