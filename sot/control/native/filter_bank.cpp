#include "filter_bank.hpp"

namespace sot::streams {

namespace {

constexpr double slowest = 2.5;   // rad/s: the bandwidth of the first filter. Each next one has twice as much
constexpr double gate = 5;        // a miss of so many times the usual is a surprise
constexpr double memory = 0.4;    // seconds over which misses are averaged
constexpr double margin = 1.5;    // by which a course may outrun the samples, which may be speeding up
constexpr double plausible = 30;  // m/s² or rad/s² with which a motion may begin

// Whether two misses in a row are those of one change of speed.
bool continues(Vector miss, Vector before) {
    const double now = length(miss), then = length(before);
    return dot(miss, before) > 0.7 * now * then && now > 0.4 * then && now < 20 * then;
}

}  // namespace

void Bank::Filter::predict(double t, double jerk) {
    const double h = t * t / 2, q = jerk * t;
    const double px = xx + t * xv + h * xa, pv = xv + t * vv + h * va, pa = xa + t * va + h * aa;
    xx = px + t * pv + h * pa + q * h * h / 5, xv = pv + t * pa + q * h * t / 4, xa = pa + q * h / 3;
    vv += 2 * t * va + t * t * aa + q * t * t / 3, va += t * aa + q * t / 2, aa += q;
    course = course.after(t);
}

void Bank::Filter::correct(Vector miss) {
    const double share = 1 / (xx + 1), v = xv * share, a = xa * share;
    course = {-share * miss, course.v + v * miss, course.a + a * miss};
    vv -= v * xv, va -= v * xa, aa -= a * xa;
    xx *= share, xv = v, xa = a;
}

Vector Bank::take(Vector step, double interval, double period, double doubt) {
    const Vector miss = step - course.after(interval).x;
    const double stretch = std::max(interval / period, 1.0), scale = 1 / (stretch * stretch);  // a longer wait misses by more
    const double size = scale * length(miss), slack = scale * doubt * length(course.v) + 1e-12;
    // Surprises that go on are the new noise. One or two are a jump, or a stray sample and the way back from it.
    const bool onset = surprises && continues(miss, before[0]) &&
                       (length(miss) < plausible * interval * interval || (surprises > 1 && continues(before[0], before[1])));
    if (surprises > 1 && !onset) usual = std::max(usual, std::min(dot(before[0], before[0]), dot(before[1], before[1])));
    if (size > gate * std::sqrt(usual) + slack && !onset) return surprise(step, miss, interval);

    surprises = 0, samples = std::min(samples + 1, 1 << 20);
    const double weight = std::max(std::min(interval / memory, 0.15), 1.0 / samples);
    usual += weight * (size * size - usual);
    const double span = std::max(interval, period / 2);
    double jerk = std::pow(slowest, 6) * period;
    for (Filter& filter : filters) {
        if (onset) filter.course.v = filter.course.v + (1 / span) * miss, filter.vv += 2 / (span * span);
        filter.predict(interval, jerk);
        const Vector own = step - filter.course.x;
        filter.score += weight * (scale * scale * dot(own, own) - filter.score);
        filter.correct(own);
        jerk *= 64;
    }
    return zero;
}

// A sample that falls short of the course slows it at once. Any other moves it aside, and leaves its speed.
Vector Bank::surprise(Vector step, Vector miss, double interval) {
    const Vector expected = step - miss - course.x;
    const bool slower = length(step) < 1.5 * length(expected) && dot(step, expected) < dot(expected, expected);
    const double kept = slower ? std::max(dot(step, expected) / dot(expected, expected), 0.0) : 1;
    for (Filter& filter : filters) {
        const Course ahead = filter.course.after(interval);
        filter.course = slower ? Course{zero, kept * course.v, zero} : Course{ahead.x + miss - step, ahead.v, surprises ? zero : ahead.a};
    }
    before[1] = before[0], before[0] = slower ? step - (kept * interval) * course.v : miss, ++surprises;
    return slower ? zero : miss;
}

void Bank::confine(Vector step, double waited, double span) {
    // The reach fades over a second, so that it outlasts the moment in which a motion turns back.
    travel = std::exp(-waited / span) * travel + step, reach = std::max(std::exp(-waited) * reach, length(travel));
    const auto shorten = [](Vector& u, double most) {
        if (dot(u, u) > most * most) u = (most / length(u)) * u;
    };
    blend();
    shorten(course.x, reach), shorten(course.v, margin * reach / span), shorten(course.a, 2 * margin * reach / (span * span));
    if (const double way = length(course.after(span).x - course.x); way > margin * reach)
        course.v = (margin * reach / way) * course.v, course.a = (margin * reach / way) * course.a;
}

void Bank::blend() {
    double best = HUGE_VAL, total = 0;
    for (const Filter& filter : filters) best = std::min(best, filter.score);
    Course sum;
    for (const Filter& filter : filters) {
        const double ratio = (best + 1e-30) / (filter.score + 1e-30), weight = ratio * ratio * ratio * ratio;
        sum = {sum.x + weight * filter.course.x, sum.v + weight * filter.course.v, sum.a + weight * filter.course.a};
        total += weight;
    }
    course = {(1 / total) * sum.x, (1 / total) * sum.v, (1 / total) * sum.a};
}

}  // namespace sot::streams
