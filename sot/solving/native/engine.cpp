#include "engine.hpp"

#include <nanobind/stl/pair.h>
#include <nanobind/stl/vector.h>

#include <optional>

namespace sot {

using namespace python;

namespace {

// The default back end starts from the constraints that bound its last level, so give it a level that has none.
void forget_warm_start(const Backend& backend) {
    static constexpr double zeros[4]{};
    double z[4]{};
    Level level{};
    level.size = 1, level.stride = 4;
    level.A = level.b = level.row_norms = level.center = level.Ct = level.lower = level.upper = zeros;
    level.origin = level.b_upper = level.cost = zeros;
    Solution solution{z, nullptr, 1, 0, nullptr};
    backend.solve(backend.self, level, solution);
}

// Assigns one of the `__slots__`.
void fill_slot(nb::handle object, PyObject* name, nb::handle value) {
    PyObject* slot = _PyType_Lookup(Py_TYPE(object.ptr()), name);
    if (!slot || !Py_IS_TYPE(slot, &PyMemberDescr_Type)) throw nb::type_error("not a result type");
    if (Py_TYPE(slot)->tp_descr_set(slot, object.ptr(), value.ptr()) < 0) throw nb::python_error();
}

}  // namespace

Engine::Engine(nb::handle nodes, nb::handle roots, nb::handle defaults, nb::handle prismatic, nb::handle type)
    : gatherer(nodes), result_type(nb::borrow(type)) {
    if (!PyType_Check(type.ptr())) throw nb::type_error("not a result type");
    const auto make = [&](bool linear = false) { return backend_in(owned.emplace_back(defaults(true, linear))); };
    cascade.stages = {make(), make(), make(), make(), make(), make(), make(), backend_in(owned.emplace_back(defaults(false, false)))};
    for (nb::handle root : roots) {
        Slot& added = slots.emplace_back();
        added.local = nb::cast<int>(root[0]);
        added.rows = nb::cast<int>(root[1]);
        added.penalty = nb::cast<int>(root[2]);
        added.linear = nb::cast<bool>(root[3]);
        if (std::max({added.local, added.rows, added.penalty}) >= gatherer.size()) throw nb::value_error("not a program");
        added.bridge = std::make_unique<PythonBackend>();
        LevelSetup& setup = cascade.levels.emplace_back();
        setup.backend = setup.fallback = make(added.linear);
        setup.trusted = true;
        setup.local = make();
    }
    if (slots.empty()) throw nb::value_error("no levels");
    cascade.regulariser.memories.resize(slots.size());
    for (nb::handle node : nodes) anticipation.tasks.push_back(nb::cast<int>(node[0]) == 0);
    for (nb::handle flag : prismatic) cascade.prismatic.push_back(bool(nb::bool_(flag)));
}

Engine::Slot& Engine::slot(int level) {
    if (busy) fail(nb::none(), "a solver cannot be changed while it is solving", "SotError");
    return slots.at(level);
}

void Engine::configure(int level, bool active, double regularization, double conditioning) {
    Slot& changed = slot(level);
    changed.active = active;
    changed.regularization = regularization;
    changed.conditioning = conditioning;
}

void Engine::set_backend(int level, nb::handle capsule, bool trusted, bool scales) {
    Slot& changed = slot(level);
    LevelSetup& setup = cascade.levels[level];
    setup.backend = capsule.is_none() ? &changed.bridge->backend : backend_in(capsule);
    setup.trusted = trusted;
    setup.scales = scales;
    changed.capsule = nb::borrow(capsule);
}

nb::tuple Engine::memory(int level) const {
    const auto& [weights, home, drift, met] = cascade.regulariser.memories.at(level);
    return nb::make_tuple(weights, home, drift, met);
}

void Engine::set_memory(int level, nb::handle weights, nb::handle home, double drift, nb::handle met) {
    slot(level);
    cascade.regulariser.memories[level] = {nb::cast<std::vector<double>>(weights), nb::cast<std::vector<double>>(home), drift,
                                           nb::cast<decltype(Regulariser::Memory::met)>(met)};
}

void Engine::reload(nb::handle nodes) {
    slot(0);
    Gatherer fresh(nodes);
    if (fresh.size() && fresh.size() != int(anticipation.tasks.size())) throw nb::value_error("not the same program");
    gatherer = std::move(fresh);
    posed = false;
}

void Engine::forget() {
    slot(0);
    gatherer.forget();
    anticipation.forget();
    for (Regulariser::Memory& memory : cascade.regulariser.memories) memory.weights.clear(), memory.home.clear(), memory.met.clear(), memory.drift = 0;
    for (const nb::object& capsule : owned) forget_warm_start(*backend_in(capsule));
}

Record& Engine::fresh_record() {
    const auto unused = [](const nb::object& record) { return record.is_valid() && Py_REFCNT(record.ptr()) == 1; };
    const auto found = std::find_if(std::begin(records), std::end(records), unused);
    turn = found != std::end(records) ? int(found - records) : (turn + 1) % 3;
    if (found == std::end(records)) records[turn] = nb::cast(Record());
    return *nb::inst_ptr<Record>(records[turn]);
}

void Engine::gather(nb::handle terms, Record& record, double dt) {
    gatherer.begin(terms, record, dt, true);
    record.levels.resize(slots.size());
    for (std::size_t k = 0; k < slots.size(); ++k) {
        const Slot& from = slots[k];
        LevelRecord& level = record.levels[k];
        level.rows = gatherer.gather(from.active ? from.rows : -1);
        if ((level.linear = from.linear)) gatherer.unsquare(level.rows);
        level.active = from.active && !level.rows.empty();
        level.penalty = gatherer.gather(level.active ? from.penalty : -1);
        level.automatic = from.regularization < 0;
        level.regularization = std::max(from.regularization, 0.0);
        level.conditioning = from.linear ? 0 : from.conditioning;
    }
    for (std::size_t k = 0; k < slots.size(); ++k) record.levels[k].local = gatherer.gather(slots[k].local);
    record.hard = std::exchange(record.levels[0].local, Range());
    gatherer.require_size();
}

void Engine::failed(int level, const char* reason, bool fatal) {
    const nb::gil_scoped_acquire gil;
    plan.attr("failed")(records[turn], level, reason, fatal);
    if (fatal) fail(nb::none(), reason, "BackendError");
}

void Engine::infeasible(const std::vector<double>& proof) {
    const nb::gil_scoped_acquire gil;
    plan.attr("infeasible")(records[turn], nb::inst_ptr<Record>(records[turn])->hard.begin, Array(proof.data(), npy_intp(proof.size())).object);
}

void Engine::unsettled(bool late) {
    const nb::gil_scoped_acquire gil;
    plan.attr("unsettled")(records[turn], late);
}

void Engine::unbounded(int level, const double* direction) {
    const nb::gil_scoped_acquire gil;
    plan.attr("unbounded")(records[turn], level, Array(direction, nb::inst_ptr<Record>(records[turn])->n).object);
}

struct Engine::Busy {
    explicit Busy(bool& flag) : flag(flag) {
        if (flag) fail(nb::none(), "this solver is already solving: give each thread a solver of its own", "SotError");
        flag = true;
    }
    ~Busy() { flag = false; }
    bool& flag;
};

nb::object Engine::pose(nb::handle given, nb::handle period) {
    const double dt = period.is_none() ? 0 : PyFloat_AsDouble(period.ptr());
    if (!period.is_none() && !(dt > 0 && dt < 1e100)) {
        PyErr_Clear();
        fail(nb::none(), "dt must be a positive number of seconds, not " + text(nb::repr(period)));
    }
    if (!gatherer.size()) throw nb::value_error("no program is loaded");
    const Busy guard(busy);
    posed = false;
    cascade.deadline.start(max_time);
    plan = given;
    Record& record = fresh_record();
    gather(attribute(plan, SOT_NAME("terms")), record, dt);
    anticipation.pose(record);
    posed = true;
    return records[turn];
}

void Engine::finish(nb::handle given) {
    const Busy guard(busy);
    if (!std::exchange(posed, false)) throw nb::value_error("nothing is posed");
    plan = given;
    Record& record = *nb::inst_ptr<Record>(records[turn]);
    nb::object callables;
    for (std::size_t k = 0; k < slots.size(); ++k) {
        if (cascade.levels[k].backend != &slots[k].bridge->backend) continue;
        if (!callables.is_valid()) callables = attribute(plan, SOT_NAME("callables"));
        if (!(slots[k].bridge->callable = PyTuple_GetItem(callables.ptr(), k)).is_valid()) throw nb::python_error();
    }
    {
        // Handing the GIL over can cost the caller 5 ms to get it back, so a tick of ordinary size keeps it.
        std::optional<nb::gil_scoped_release> released;
        if (double(record.n) * record.n * record.rows.size() > 1e6) released.emplace();
        cascade.solve(record, *this);
    }
    anticipation.learn(record);
    cascade.regulariser.note_met(record, record.on_robot() || !cascade.prismatic.empty());
    if (commanding && record.motion.proposal && record.dt > 0)
        record.motion.proposal->make(record.answer(), record.n, record.dt, record.motion.limited);
}

nb::object Engine::solve(nb::handle given, nb::handle period) {
    const nb::object kept = pose(given, period);
    finish(given);
    const Record& record = *nb::inst_ptr<Record>(kept);
    auto* type = reinterpret_cast<PyTypeObject*>(result_type.ptr());
    nb::object result = checked(type->tp_alloc(type, 0));
    const Array x = Array::reusing(answers[turn], record.n);
    dense::copy(x.data(), record.answer(), record.n);
    answers[turn] = x.object;
    fill_slot(result, SOT_NAME("x"), x.object);
    fill_slot(result, SOT_NAME("_record"), kept);
    fill_slot(result, SOT_NAME("_plan"), given);
    return result;
}

}  // namespace sot
