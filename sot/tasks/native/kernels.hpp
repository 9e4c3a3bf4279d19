// What the files of this module add to it.
#pragma once

#include "model/native/state.hpp"
#include "feedback.hpp"

namespace sot {

inline bool is_active(const nb::object& term) { return PyObject_IsTrue(python::attribute(term, SOT_NAME("active")).ptr()) == 1; }

class RobotKernel : public Kernel {
protected:
    explicit RobotKernel(nb::handle owner) : keep(nb::borrow(owner)), state(nb::cast<State&>(owner)) {}

    nb::object keep;
    State& state;
};

// A task's rows go on to be masked by its `joints`, and slowed to what the stack's acceleration limits can stop.
class TaskKernel : public RobotKernel {
public:
    bool run(PyObject* task, double dt, Sink& sink) noexcept override;
    void steer(const Use& use) noexcept override;

    std::vector<nb::object> acceleration_limits;  // those of the solver that owns this kernel

protected:
    using RobotKernel::RobotKernel;

    Feedback feedback;

private:
    void mask(nb::handle joints, nb::handle task, Block& block, int rows) const;
    bool read_limits();
    void brake(const Use& use);

    std::vector<double> limit;  // per variable, the least of the active acceleration limits
    std::vector<int> units;     // as in Block
    std::vector<double> work;
};

void bind_tasks(nb::module_& module);
void bind_frames(nb::module_& module);
void bind_joints(nb::module_& module);
void bind_acceleration(nb::module_& module);
void bind_directions(nb::module_& module);
void bind_distances(nb::module_& module);
void bind_regions(nb::module_& module);
void bind_wheels(nb::module_& module);
void bind_collisions(nb::module_& module);

}  // namespace sot
