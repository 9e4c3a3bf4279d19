// Collision avoidance: a barrier on each contact.
#include "tasks/native/kernels.hpp"
#include "proximity.hpp"

namespace sot {

using namespace python;

namespace {

class CollisionKernel final : public Kernel {
public:
    void compute(nb::handle limit, double dt, Sink& sink) override {
        const Barrier barrier(limit, dt);
        const double margin = number(attribute(limit, SOT_NAME("_margin")));
        const nb::object influence = attribute(limit, SOT_NAME("_influence"));
        const nb::object holder = attribute(limit, SOT_NAME("_proximity"));
        Proximity& near = nb::cast<Proximity&>(holder);
        near.watch(limit, barrier, margin, influence.is_none() ? std::clamp(10 * dt, 0.03, 0.5) : number(influence));

        Block& block = sink.open(int(near.contacts.size()), near.state.nv);
        for (int i = 0; i < int(near.contacts.size()); ++i) {
            const Contact& contact = near.contacts[i];
            Pair& pair = near.pairs[contact.pair];
            double* row = block.matrix + i * block.stride;
            const double lever = near.gradient(contact, row), wanted = std::min(margin, pair.widest);
            block.ids[i] = near.bodies[pair.first].id << 32 | near.bodies[pair.second].id << 8 | contact.slot;
            if (contact.slot == 0 && pair.escape.observe(row, near.state.nv, contact.gap.distance, wanted, pair.pose.origin))
                limit.attr("_stuck")(block.ids[i], contact.gap.distance);
            barrier.bound(block, i, contact.gap.distance - pair.escape.margin(wanted), lever, near.closing(contact));
        }
    }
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
    nb::class_<Proximity>(module, "Proximity")
        .def(nb::init<nb::handle, nb::handle, nb::handle>())
        .def("survey", &survey)
        .def_prop_ro("queries", [](const Proximity& near) { return near.coal.queries; });
    module.def("collisions", [] { return make_kernel<CollisionKernel>(); });
}

}  // namespace sot
