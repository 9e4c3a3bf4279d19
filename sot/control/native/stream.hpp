// What a stream does with its samples, and on each step. It knows nothing of Python.
#pragma once

#include <vector>

#include "stream_clock.hpp"
#include "stream_part.hpp"

namespace sot::streams {

class Stream {
public:
    Stream(const std::vector<Space>& spaces, double dt) : parts(spaces.begin(), spaces.end()), dt(dt) {}

    void push(const double* target, std::optional<double> time);
    void push_velocity(const double* twist);
    void release();
    void engage();
    bool stale() const { return silent * dt >= timeout * (1 - 1e-9); }

    // Whether the next `advance` needs `observe` before it.
    bool watches() const;
    void observe(const double* present);
    // Puts the target where it was observed, at rest.
    void anchor();
    // Drops what was pushed. A clutch takes hold anew.
    void forget() { mode = Mode::resting, waiting = continues = false, grasping |= clutched; }
    // Per entry of the velocity, the error that the task tolerates.
    void tolerate(const double* rows) {
        for (Part& part : parts) part.slack = length(part.space.read_rate(rows));
    }
    // Gives the target at the start of this step, and the velocity that leads to that of the next.
    void advance(double* target, double* velocity);

    double timeout = 0.25;
    bool engaged = true;

private:
    enum class Mode { resting, following, jogging };

    void accept();
    bool fits_better(double interval) const;
    void leave(Mode next);
    void stop(Part& part) const;
    Course goal(const Part& part) const;
    double now() const { return steps * dt; }

    std::vector<Part> parts;
    Clock clock;
    double dt;
    long long steps = 0, silent = 0;  // in all, and since the last push
    Mode mode = Mode::resting;
    int stopping = 0;       // steps until a stop is decided, which needs the robot's speed
    bool waiting = false;   // the parts hold a sample that the next step is to accept
    std::optional<double> stamp;  // its time
    bool changed = false;   // since the last one that was accepted
    int repeats = 0;        // how often the newest sample has come again
    bool continues = false; // the target is from the robot's present run
    bool clutched = false;  // the clutch has been used, so samples are relative
    bool grasping = false;  // the next sample gives the clutch's offset
};

}  // namespace sot::streams
