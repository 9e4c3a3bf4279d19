// A robot's dynamics at one state, as functions of x = (acceleration, contact wrenches, the user's variables).
#pragma once

#include "model/native/chain.hpp"
#include "algebra/native/kernel.hpp"
#include "commanded.hpp"
#include "passive.hpp"
#include "relation.hpp"

namespace sot {

// A frame's motion along the world's axes. The drifts are its accelerations when the joints have none.
struct FrameMotion {
    Rigid pose;
    Vector velocity{0, 0, 0}, spin{0, 0, 0}, drift{0, 0, 0}, spin_drift{0, 0, 0};
};

// `frame` as an observer on `base` sees it.
inline FrameMotion seen_from(const FrameMotion& base, const FrameMotion& frame) {
    const Matrix into = base.pose.rotation.transposed();
    const Vector arm = frame.pose.origin - base.pose.origin, gap = frame.velocity - base.velocity;
    const Vector carried = cross(base.spin, arm);
    return {base.pose.local(frame.pose), into * (gap - carried), into * (frame.spin - base.spin),
            into * (frame.drift - base.drift - cross(base.spin_drift, arm) - cross(base.spin, 2 * gap - carried)),
            into * (frame.spin_drift - base.spin_drift - cross(base.spin, frame.spin))};
}

// What a contact shares with its Python object (contacts.py), which holds it as an array.
struct ContactNumbers {
    double share, rate;  // how much of the load it may take, from 0 to 1, and the change in that per second
    double anchored, friction, half_length, half_width, min_force, max_force, stiffness, damping;
    Matrix chart;  // two tangents and the normal: in the frame for a surface, otherwise in `other`
    Rigid anchor;  // in `other`
    Vector axis;   // of a line, in the frame
    double force, correction, slip_speed;  // of a sliding contact
};

enum class Kind { point, line, surface, sliding, loop };  // _KINDS in contacts.py

struct Contact {
    Kind kind;
    Frame frame, other;  // what `other` applies to `frame`, it gets back
    bool paired;         // or else `other` is the world
    int first, size;  // its variables
    double basis[6][6];  // per variable, the wrench in the frame
    python::Array storage;
    Rigid offset = *frame.offset, other_offset = *other.offset;  // as last seen
    Frame root{};  // of a loop: the last joint that carries both ends. Only its place is used.

    ContactNumbers& numbers() const { return *reinterpret_cast<ContactNumbers*>(storage.data()); }
    bool touching() const { return numbers().share > 0 || numbers().rate > 0; }
    bool loaded() const { return numbers().share > 0; }
    bool grounded() const { return other.joint == 0; }  // it holds the frame against what does not move
    bool bearing() const { return grounded() && kind != Kind::sliding; }  // it can take a share of the weight
};

class Body {
public:
    // `scratch` is a second state of the same model, so that kinematic stacks keep their own results.
    Body(nb::handle robot, nb::handle scratch, int size, int base);

    void update() { update(robot.position(), robot.velocity()); }
    // `cancelled` is the last part of an earlier `state`, or null for the passive forces and the loads of now.
    void update(const double* q, const double* v, const double* cancelled = nullptr);
    void forget() { current = false; }

    // All below are valid after `update`.
    FrameMotion motion(const Frame& frame) const;
    Rigid place(const Contact& c) const { return c.paired ? own.place(c.other).local(own.place(c.frame)) : own.place(c.frame); }
    // The momentum about the centre of mass and the drift of its rate, linear then angular.
    Twist momentum() const;
    Twist momentum_drift() const;
    Vector lift() const { return Vector::at(accelerations[0]); }  // the opposite of gravity
    // Row i of M a − Jᵀ f, without `bias`.
    const double* force_row(int i);
    // Adds Jᵀ f of up to six wrenches at a contact, along the world's axes, to a matrix with these two strides.
    void add_effects(const Contact& contact, const Twist* wrenches, int count, double* out, int per_variable, int per_wrench) const;

    State &robot, &own;
    const int nv, size, base;
    double mass = 0;
    std::uint64_t updates = 0;  // how often the dynamics have been computed
    std::vector<Contact> contacts;
    std::vector<Contact> loops;  // these and the relations are the equalities of the robot's file
    std::vector<Relation> relations;
    Commanded commanded;
    Passive passive;  // call `forget` after a change
    std::vector<double> state;  // q, then v, then the part of `bias` that cancels `passive`
    const double *inertia, *bias, *centroidal;  // `bias` is the torque without acceleration and contact forces

    const double* velocity() const { return state.data() + robot.nq; }

private:
    void add_forces(const Contact& contact);
    void compute(const double* q, const double* v);

    nb::object keep, masses, crba, convention, nonlinear_effects;
    python::Array q, v;
    std::vector<const double*> velocities, accelerations;  // per joint, in its own frame; less gravity
    std::vector<std::pair<int, const double*>> roots;      // the joints on the world, and the force through each
    std::vector<double> forces, total_bias;
    const double* rigid_bias;  // of gravity and the velocities alone
    bool current = false, recalled = false, have_forces = false;
    std::uint64_t edits = 0;  // of the model, when the dynamics were computed
};

class BodyKernel : public Kernel {
protected:
    explicit BodyKernel(nb::handle owner) : keep(nb::borrow(owner)), body(nb::cast<Body&>(owner)) { body.forget(); }

    // The kernels of one solve share an update. The next solve has its own even at the same state, because the model
    // may have been given a payload.
    void refresh() {
        if (seen == body.updates) body.forget();
        body.update();
        seen = body.updates;
    }

    nb::object keep;
    Body& body;

private:
    std::uint64_t seen = 0;
};

// A gain that a loop of this period can follow.
inline double stable_damping(double damping, double dt) { return dt > 0 ? std::min(damping, 1 / dt) : damping; }
inline double stable_stiffness(double stiffness, double dt) { return dt > 0 ? std::min(stiffness, 0.5 / (dt * dt)) : stiffness; }

// In 1/s: how fast the default regulariser brings to rest the motion that gains it nothing.
inline constexpr double settling_rate = 20;

void bind_barrier(nb::module_& module);
void bind_tasks(nb::module_& module);
void bind_contacts(nb::module_& module);
void bind_closures(nb::module_& module);
void bind_joints(nb::module_& module);

}  // namespace sot
