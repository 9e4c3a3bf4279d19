// One solver's compiled half: gathers the rows, runs the cascade, and wraps the record in a `sot.Result`.
// Everything that could refer back to the solver comes with each call, in its `Plan`, so no cycle passes through here.
#pragma once

#include <memory>

#include "anticipation.hpp"
#include "bridge.hpp"
#include "cascade.hpp"
#include "gather.hpp"

namespace sot {

class Engine final : Host {
public:
    // `roots` has (constraints, level, regularisation task, linear) for each level.
    // `defaults(warm, linear)` makes a default back end.
    Engine(nb::handle nodes, nb::handle roots, nb::handle defaults, nb::handle prismatic, nb::handle result_type);
    Engine(const Engine&) = delete;

    // A negative regularization is automatic.
    void configure(int level, bool active, double regularization, double conditioning);
    // None for a back end written in Python.
    void set_backend(int level, nb::handle capsule, bool trusted, bool scales);
    void set_least_norm(bool on) { cascade.least_norm = on; }
    void set_max_time(double seconds) { max_time = seconds; }
    void set_remembering(bool on) { cascade.regulariser.remembers = on; }
    // Off for a solve that only asks what would be: limits that continue from the last command do not hear of it.
    void set_commanding(bool on) { commanding = on; }
    void set_easing(bool on) { cascade.eases = on; }
    // What a level's regulariser carries from tick to tick, as plain data, so that another engine can go on from it.
    nb::tuple memory(int level) const;
    void set_memory(int level, nb::handle weights, nb::handle home, double drift, nb::handle met);
    // Takes the same program with other kernels. With no nodes it holds nothing of its stack.
    void reload(nb::handle nodes);
    // Afterwards no earlier solve affects an answer, except through a kernel or a back end that was set.
    void forget();
    nb::object solve(nb::handle plan, nb::handle dt);
    // Its two halves, for a caller that may need only the rows. `pose` returns the record, which `finish` completes.
    nb::object pose(nb::handle plan, nb::handle dt);
    void finish(nb::handle plan);

private:
    struct Slot {
        int local, rows, penalty;
        bool active = true, linear = false;
        double regularization = -1, conditioning = 0;
        nb::object capsule;
        std::unique_ptr<PythonBackend> bridge;
    };

    void failed(int level, const char* reason, bool fatal) override;
    void infeasible(const std::vector<double>& proof) override;
    void unsettled(bool late) override;
    void unbounded(int level, const double* direction) override;
    struct Busy;
    Slot& slot(int level);
    Record& fresh_record();
    void gather(nb::handle terms, Record& record, double dt);

    Gatherer gatherer;
    Anticipation anticipation;
    Cascade cascade;
    std::vector<Slot> slots;
    std::vector<nb::object> owned;  // the default back ends
    nb::object result_type;
    nb::object records[3];  // a record that no result refers to any more is used again
    nb::object answers[3];  // and so is its x
    int turn = 0;
    double max_time = INFINITY;
    nb::handle plan;
    bool busy = false, posed = false, commanding = true;
};

}  // namespace sot
