// Estimates the motion of one part of a target from its samples, without being told their noise.
#pragma once

#include <array>

#include "stream_space.hpp"

namespace sot::streams {

// A position, as a step from the newest sample, and its first two rates.
struct Course {
    Vector x = zero, v = zero, a = zero;

    Course after(double t) const { return {x + t * v + (t * t / 2) * a, v + t * a, a}; }
};

// Kalman filters for white jerk, from slow to quick, weighted by how well each has lately foretold the samples.
class Bank {
public:
    Course course;

    // Takes the step from the sample before to a new one, `interval` later. `doubt` is how wrong that interval may be.
    // Returns the share of the step that was a jump, and so says nothing of the velocity. `confine` completes it.
    Vector take(Vector step, double interval, double period, double doubt);

    // Keeps the course from going further in `span` seconds than the samples have lately gone in that time, whatever
    // their times said. The newest made `step`, and came `waited` seconds of the loop after the one before.
    void confine(Vector step, double waited, double span);

    // How badly a step fits the course, had it taken `interval`: the square of its miss, in units of the usual one.
    double misfit(Vector step, double interval) const {
        const Vector miss = step - course.after(interval).x;
        return dot(miss, miss) / (usual + 1e-12);
    }

private:
    struct Filter {
        Course course;
        double xx = 1, xv = 0, xa = 0, vv = 0, va = 0, aa = 0;  // the covariance, in units of the samples' variance
        double score = 0;                                       // the mean square of its misses

        void predict(double t, double jerk);
        void correct(Vector miss);
    };

    Vector surprise(Vector step, Vector miss, double interval);
    void blend();

    std::array<Filter, 7> filters;
    double usual = 0;  // the mean square of the misses of `course`
    Vector travel = zero;  // the recent steps, summed with a fading memory
    double reach = 0;      // the greatest length that it has lately had
    int surprises = 0, samples = 0;
    Vector before[2] = {zero, zero};  // the last two misses that were surprises
};

}  // namespace sot::streams
