// Where the shapes on the links and the obstacles are, and how they move.
#pragma once

#include <optional>

#include "coal.hpp"
#include "model/native/kernel.hpp"
#include "solid.hpp"

namespace sot {

// The twists of the frames that carry shapes. Their chains share most of their joints, so each column is added once.
class Carriers {
public:
    explicit Carriers(State& state) : state(state) {}

    // Returns where the frame's twist will be.
    int add(const Frame& frame);
    // Brings the state up to date too.
    void update();
    const Twist& twist(int index) const { return nodes[index].twist; }

    State& state;

private:
    struct Node {
        int parent, column, variable;
        Twist twist{};
    };
    std::vector<Node> nodes{{-1, -1, -1}};  // the first is the world
};

// A shape on a link, or an obstacle.
struct Body : Solid {
    // `entry` holds the solid, a function that makes it anew, the obstacle or None, the id, the frame, and the pose in that.
    Body(nb::handle entry, Carriers& carriers);

    // Follows a change of the shape, and returns whether there was one.
    bool renew();
    // Likewise for `obstacle.active`.
    bool switched();
    void locate(const Carriers& carriers);

    // At this tick, in the world. `speed` is the highest of any point.
    bool active = true;
    Rigid pose{};
    Twist twist{};
    Vector middle{};
    double speed = 0;

    Peer obstacle;  // None on a link
    std::int64_t id;
    Frame frame;
    Query to_point;

private:
    void adopt(nb::handle solid);

    int carrier;
    std::optional<std::uint64_t> edits;  // of the model, when `offset` was found
    Rigid offset, placement;             // what is measured in the joint's frame, and the shape in `frame`
    nb::object remake;
};

}  // namespace sot
