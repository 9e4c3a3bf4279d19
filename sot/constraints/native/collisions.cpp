// Collision avoidance: a barrier on each contact.
#include "barrier.hpp"
#include "proximity.hpp"

namespace sot {

using namespace python;

namespace {

class CollisionKernel final : public BarrierKernel {
public:
    // `proximity_of(limit)` gives its broad phase. `stuck(limit, id, distance)` hears of a pair that cannot get clear.
    CollisionKernel(nb::handle interface, nb::object proximity_of, nb::object stuck)
        : BarrierKernel(interface), proximity_of(proximity_of), stuck(stuck) {}

private:
    Block* measure(Attributes& limit, const Barrier& barrier, const Sample* own, Sink& sink) override {
        const double margin = number(SOT_SETTING(limit, "margin"));
        const double influence = number_or(SOT_SETTING(limit, "influence"), std::clamp(10 * barrier.dt, 0.03, 0.5));
        const nb::object holder = latest = proximity_of(limit);
        Proximity& near = nb::cast<Proximity&>(holder);
        entries = near.locate();
        if (own && !only_moves_margins(*own, near, limit)) return nullptr;
        near.watch(limit, barrier, margin, influence, own ? own->values.data() : nullptr);

        Block& block = sink.open(int(near.contacts.size()), state.nv);
        double distance = 0;  // of the pair, whose own contact comes before its anchors
        for (int i = 0; i < block.rows; ++i) {
            const Contact& contact = near.contacts.at(i);
            Pair& pair = near.pairs[contact.pair];
            const double lever = near.gradient(contact, block.row(i));
            block.ids[i] = near.bodies[pair.first].id << 32 | near.bodies[pair.second].id << 8 | contact.slot;
            if (contact.slot == 0) distance = contact.gap.distance;
            const double wanted = own ? distance - own->values[pair.entry] : std::min(margin, pair.widest);
            const bool summit = contact.slot == 0 && pair.escape.observe(block.row(i), state.nv, distance, wanted, pair.pose.origin);
            const double spare = contact.gap.distance - distance + wanted - pair.escape.margin(wanted);
            sides.push_back({pair.entry, distance - wanted, lever, spare, near.closing(contact)});
            const Body &a = near.bodies[pair.first], &b = near.bodies[pair.second];
            const Gap& gap = contact.gap;
            touches.push_back({shape(a, gap.point - a.skin * gap.normal), shape(b, gap.other() + b.skin * gap.normal), gap.normal});
            if (summit) stuck(limit, block.ids[i], distance);
        }
        return &block;
    }

    static Touch::Shape shape(const Body& body, Vector core) {
        return {body.obstacle.object.is_none() ? &body.frame : nullptr, body.twist, body.pose.origin, core, body.round, body.radius == HUGE_VAL};
    }

    // Far pairs get no row, so they are compared here: in other units or another order, they would be misjudged.
    bool only_moves_margins(const Sample& own, Proximity& near, nb::handle limit) {
        near.survey(limit, HUGE_VAL);
        bool same = own.rows == int(near.contacts.size());
        for (int i = 0; same && i < own.rows; ++i) {
            row.assign(state.nv, 0.0);
            near.gradient(near.contacts[i], row.data());
            same = own.matches(i, row.data()) && own.values[i] > -HUGE_VAL;
        }
        return same;
    }

    nb::object proximity_of, stuck, latest;  // the last keeps the frames of `touches`
    std::vector<double> row;
};

// Per pair that is near: its index, its two bodies, the distance, the two points, and the gradient.
nb::object survey(Proximity& near, nb::handle owner, double within) {
    near.survey(owner, within);
    const int width = 10 + near.state.nv;
    Array table({npy_intp(near.contacts.size()), width});
    std::fill_n(table.data(), table.size(), 0.0);
    double* row = table.data();
    for (const Contact& contact : near.contacts) {
        row[0] = contact.pair, row[1] = near.pairs[contact.pair].first, row[2] = near.pairs[contact.pair].second;
        row[3] = contact.gap.distance;
        contact.gap.point.store(row + 4);
        contact.gap.other().store(row + 7);
        near.gradient(contact, row + 10);
        row += width;
    }
    return table.object;
}

}  // namespace

void bind_collisions(nb::module_& module) {
    bind_solids(module);
    nb::class_<Proximity>(module, "Proximity")
        .def(nb::init<nb::handle, nb::handle, nb::handle>())
        .def("survey", &survey)
        .def_prop_ro("queries", [](const Proximity& near) { return near.queries; });
    offer<CollisionKernel, nb::handle, nb::object, nb::object>(module, "collisions");
}

}  // namespace sot
