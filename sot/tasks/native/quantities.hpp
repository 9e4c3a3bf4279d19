// The geometry that a kinematic task shares with the torque-level task of the same quantity.
// Each writes the error to `block.lower`, and the Jacobian to the block's rows.
#pragma once

#include "algebra/native/kernel.hpp"
#include "model/native/poses.hpp"

namespace sot {

// A frame's position, its orientation, or both.
struct FrameQuantity {
    FrameQuantity(const State& state, const Frame& frame, const Frame& reference, bool linear, bool angular)
        : chain(state, frame, reference), linear(linear), angular(angular), rows(3 * (linear + angular)),
          shared(shared_columns(frame, reference)) {}

    void read_target(Attributes& task) {
        const nb::object kept = SOT_SETTING(task, "target");
        if (linear && angular) target = read_pose(kept, task, "target");
        else if (linear) target.origin = read_vector(kept, task, "target");
        else target.rotation = Matrix::columns_at(square(kept, 3, task, "target").data()).transposed();
    }

    // With `exact`, the angular rows are the rate of the error. Without, they are the frame's spin.
    void measure(Block& block, bool exact) {
        static const Rigid world;
        relative = chain.reference.joint || std::memcmp(chain.reference.offset.get(), &world, sizeof world);
        const Rigid tip = chain.tip(), root = relative ? chain.root() : Rigid{}, pose = relative ? root.local(tip) : tip;
        const Matrix into = root.rotation.transposed();
        if (linear) (target.origin - pose.origin).store(block.lower);
        if (angular) {
            const Vector error = logarithm(target.rotation * pose.rotation.transposed());
            error.store(block.lower + rows - 3);
            rate = exact ? logarithm_rate(error) : Matrix{};
        }
        const Matrix turn = relative ? rate * into : rate;
        const auto add = [&](const Frame& moving, double sign) {
            chain.state.each_column(moving, shared, tip.origin, [&](int j, Vector speed, Vector spin) {
                if (linear) (sign * (relative ? into * speed : speed)).add_to(block.matrix + j, block.stride);
                if (angular) (sign * (turn * spin)).add_to(block.row(rows - 3) + j, block.stride);
            });
        };
        add(chain.frame, 1);
        add(chain.reference, -1);
    }

    Chain chain;
    bool linear, angular, relative = false;
    int rows;
    std::size_t shared;
    Rigid target;
    Matrix rate;  // of the angular error, per unit of spin
};

// The joints from the variable `first` on, as unit rows.
inline Block& measure_posture(const State& state, nb::handle task, const python::Array& target, int first, int variables, Sink& sink) {
    const double* q = state.position();
    python::Array curved;
    if (!state.flat && std::any_of(state.coordinate.begin() + first, state.coordinate.end(), [](int at) { return at < 0; }))
        curved = python::Array::vector(state.difference_curved(state.model, state.q.object, target.object), state.nv, task, "the error");
    Block& block = sink.open(state.nv - first, variables, true);
    for (int i = 0; i < block.rows; ++i) {
        const int j = block.units[i] = first + i, at = state.coordinate[j];
        block.lower[i] = curved ? curved[j] : target[at] - q[at];
    }
    return block;
}

}  // namespace sot
