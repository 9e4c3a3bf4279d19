// Closed loops and tied joints. Each unknown of their forces gets one row, whose id is that unknown's place in x.
#include <nanobind/stl/pair.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <numeric>

#include "held.hpp"
#include "model/native/mimic.hpp"

namespace sot {

using namespace python;

namespace {

// A row is implied if, with the others kept, less than this share of its longest lever is left to it. The least allows
// for rounded numbers in a file. It grows with the gap, since an open loop's spare rows get a hold of that size.
constexpr double least_hold = 2e-3, most_hold = 0.03, hold_per_gap = 5;

template <class Use>
void each_loop(const Body& body, Use use) {
    for (const auto* list : {&body.contacts, &body.loops})
        for (const Contact& contact : *list)
            if (contact.kind == Kind::loop && contact.touching()) use(contact);
}

// A planar loop has fewer independent rows than it lists. To insist on a spare one would lock the mechanism or be
// infeasible, and its force, which moves nothing, could grow without bound. So that row says that the force is 0.
class ClosuresKernel final : public BodyKernel {
public:
    ClosuresKernel(nb::handle owner, std::vector<Coupling> given) : BodyKernel(owner), couplings(std::move(given)) {
        for (const Coupling& coupling : couplings) require_fit(body.robot, coupling);
    }

    void compute(Attributes&, double dt, Sink& sink) override {
        refresh();
        int count = int(body.relations.size());
        each_loop(body, [&](const Contact& loop) { count += loop.size; });
        Block& block = sink.open(count, body.size);
        rows.clear();
        each_loop(body, [&](const Contact& loop) { add(block, loop, dt); });
        for (const Relation& relation : body.relations) add(block, relation, dt);
        reduce(block);
        reconcile(block);
        for (int i = 0; i < count; ++i) {
            if (!rows[i].firm) silence(block, i);
            block.upper[i] = block.drift[i] = block.lower[i];
        }
    }

private:
    struct Row {
        double lever, threshold;
        int first, size;    // the unknowns of its force
        double force[6]{};  // from those to the force along the row
        bool firm = false;
    };

    void add(Block& block, const Contact& loop, double dt) {
        const Held held(body, loop, dt);
        const int top = int(rows.size());
        held.add_rows(block.row(top), block.stride);
        const Matrix into = body.own.place(loop.frame).rotation.transposed();
        for (int k = 0; k < held.count; ++k) {
            const double lever = longest(block, top + k / 3 * 3, 3), gap = length(k < 3 ? held.error.linear : held.error.angular);
            Row row{lever, std::min(most_hold, least_hold + hold_per_gap * gap / lever), loop.first, loop.size};
            const Twist axis = held.in_world(k);
            for (int j = 0; j < loop.size; ++j)
                row.force[j] = dot(into * axis.linear, Vector::at(loop.basis[j])) + dot(into * axis.angular, Vector::at(loop.basis[j] + 3));
            block.lower[top + k] = held.targets[k], block.ids[top + k] = loop.first + k, block.curvature[top + k] = barely;
            rows.push_back(row);
        }
    }

    void add(Block& block, const Relation& relation, double dt) {
        const int i = int(rows.size());
        const Relation::Sample now = relation.at(body.robot, body.state.data(), body.velocity());
        for (int j = 0; j < body.nv; ++j) block.row(i)[j] = relation.entry(now, j);
        block.lower[i] = -stable_stiffness(relation.stiffness, dt) * now.gap - stable_damping(relation.damping, dt) * now.rate - now.drift;
        block.ids[i] = relation.variable;
        rows.push_back({longest(block, i, 1), least_hold, relation.variable, 1, {relation.scale}});
    }

    double longest(const Block& block, int top, int count) const {
        double most = 1e-18;
        for (int j = 0; j < body.nv; ++j) {
            double squares = 0;
            for (int i = top; i < top + count; ++i) squares += block.row(i)[j] * block.row(i)[j];
            most = std::max(most, squares);
        }
        return std::sqrt(most);
    }

    // Gram-Schmidt, longest row first, on the joints that mimic no other. Each row of `work` is what is left of one,
    // and then how that is made of the rows as they were.
    void reduce(const Block& block) {
        const int count = block.rows, nv = body.nv;
        width = nv + count;
        work.assign(std::size_t(count) * width, 0.0);
        for (int i = 0; i < count; ++i) {
            double* row = left(i);
            for (int j = 0; j < nv; ++j) row[j] = block.row(i)[j] / rows[i].lever;
            for (auto c = couplings.rbegin(); c != couplings.rend(); ++c)
                row[std::get<2>(*c)] += std::get<4>(*c) * std::exchange(row[std::get<0>(*c)], 0.0);
            row[nv + i] = 1 / rows[i].lever;
        }
        const auto product = [&](int a, int b) { return std::inner_product(left(a), left(a) + nv, left(b), 0.0); };
        while (true) {
            int best = -1;
            double most = 0;
            for (int i = 0; i < count; ++i)
                if (const double squares = rows[i].firm ? 0 : product(i, i); squares > std::max(most, rows[i].threshold * rows[i].threshold))
                    best = i, most = squares;
            if (best < 0) return;
            rows[best].firm = true;
            for (int i = 0; i < count; ++i) {
                const double share = rows[i].firm ? 0 : product(i, best) / most;
                for (int j = 0; share != 0 && j < width; ++j) left(i)[j] -= share * left(best)[j];
            }
        }
    }

    // No motion closes a gap out of a loop's plane, so the firm rows must not try: that part leaves the targets.
    void reconcile(Block& block) {
        const int count = block.rows;
        const auto remove = [&](const double* spare, double* from) {
            const double share = std::inner_product(spare, spare + count, from, 0.0) / std::inner_product(spare, spare + count, spare, 0.0);
            for (int k = 0; k < count; ++k) from[k] -= share * spare[k];
        };
        for (int i = 0; i < count; ++i) {
            if (rows[i].firm) continue;
            remove(left(i) + body.nv, block.lower);
            for (int later = i + 1; later < count; ++later)
                if (!rows[later].firm) remove(left(i) + body.nv, left(later) + body.nv);
        }
    }

    void silence(Block& block, int i) {
        std::fill_n(block.row(i), body.size, 0.0);
        for (int k = 0; k < block.rows; ++k)
            for (int j = 0; j < rows[k].size; ++j)
                block.row(i)[rows[k].first + j] += rows[i].lever * left(i)[body.nv + k] * rows[k].force[j];
        block.lower[i] = block.curvature[i] = 0;
    }

    double* left(int i) { return work.data() + std::size_t(i) * width; }

    std::vector<Coupling> couplings;
    std::vector<Row> rows;
    std::vector<double> work;
    int width = 0;
};

// Per closed loop and relation: its first unknown, and how far it is open, in m or rad.
std::vector<std::pair<int, double>> gaps(Body& body) {
    body.update();
    std::vector<std::pair<int, double>> found;
    each_loop(body, [&](const Contact& loop) {
        const Twist error = Held(body, loop, 0).error;
        found.emplace_back(loop.first, std::hypot(length(error.linear), length(error.angular)));
    });
    for (const Relation& relation : body.relations)
        if (relation.stiffness > 0) found.emplace_back(relation.variable, std::abs(relation.at(body.robot, body.state.data(), body.velocity()).gap));
    return found;
}

}  // namespace

void bind_closures(nb::module_& module) {
    offer<ClosuresKernel, nb::handle, std::vector<Coupling>>(module, "closures");
    module.def("gaps", &gaps);
}

}  // namespace sot
