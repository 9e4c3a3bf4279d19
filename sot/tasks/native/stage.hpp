// The one stage from a `RobotTask`'s error and Jacobian to its rows: mask, gain, clamp, tolerance, feed-forward and braking.
#pragma once

#include "band.hpp"

namespace sot {

// By itself it asks the task's Python methods. A subclass is a faster way to what the built-in ones return.
class TaskKernel : public RobotKernel {
public:
    explicit TaskKernel(nb::handle interface);  // a `sot.tasks.base.Interface`
    void compute(Attributes& task, double dt, Sink& sink) final;
    void steer(const Use& use) noexcept final;
    void describe(Motion& motion, int variables) noexcept final;

protected:
    // Writes the error to `lower` and the Jacobian to the rows, fills in `target`, and may set `lever`.
    virtual Block* measure(Attributes& /* task */, Sink&) { return nullptr; }
    // After `measure`: the rate at which the target's velocity raises each row's error.
    virtual void lead(nb::handle task, nb::handle velocity, double* out, int rows) {
        std::copy_n(python::Array::vector(velocity, rows, task, "velocity").data(), rows, out);
    }

    std::vector<double> target;  // as numbers, so that a jump shows
    double lever = 0;            // of one or two rows, which can vanish together and then say nothing of it

private:
    Block& sample(Attributes& task, const python::Array& mask, Sink& sink);
    void read_clamp(Attributes& task, nb::handle most);

    Methods methods;
    nb::object python_lead;
    int parts;  // equal runs of rows, each clamped by itself
    bool curved;
    Braking brakes;
    Band band;

    std::vector<double> gains, error, last_error, last_target;
    double longest = HUGE_VAL;  // `max_error`
    double longest_entry = barely;
    bool braking = false, clamped = false, adaptive = false, first = true, jumped = false;
    std::vector<int> units;    // as in Block
};

}  // namespace sot
