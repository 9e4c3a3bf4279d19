#define SOT_MODULE
#include "engine.hpp"

#include <nanobind/stl/vector.h>

using namespace sot;
using namespace sot::python;
using namespace nb::literals;

namespace {

std::vector<Row> rows_in(const Record& record, Range range) {
    return {record.rows.begin() + range.begin, record.rows.begin() + range.end};
}

// One part of a level, as sot.solving.layout numbers them. The regulariser has a row for every variable or for none,
// so that a recording's layout seldom changes, and its rows belong to the term -1.
std::vector<Row> rows_in(const Record& record, int k, int part) {
    const LevelRecord& level = record.levels.at(k);
    if (part < 3) return rows_in(record, part == 0 ? level.rows : part == 1 ? level.local : level.penalty);
    std::vector<Row> rows(level.calmed ? record.n : 0);
    for (int j = 0; j < int(rows.size()); ++j) {
        Row& row = rows[j];
        row.key = row.unit = j;
        row.stored = row.term = -1;
        row.node = -1 - k;
        row.factor = record.roots[k * record.stride + j];
        row.lower = row.upper = row.factor * record.centres[k * record.stride + j];
    }
    return rows;
}

// (matrix, lower, upper, drift, curvature, groups, ids, term, key, conflict, bound)
nb::tuple export_rows(const Record& record, const std::vector<Row>& rows) {
    const int count = int(rows.size());
    const Array matrix({count, record.n}), lower({count}), upper({count}), drift({count}), curvature({count});
    const ArrayOf<std::int64_t> groups({count}), ids({count}), terms({count}), keys({count}), conflicts({count}), bounds({count});
    std::vector<std::pair<int, int>> seen;
    for (int i = 0; i < count; ++i) {
        const Row& row = rows[i];
        record.expand(row, matrix.data() + std::size_t(i) * record.n);
        lower[i] = row.lower;
        upper[i] = row.upper;
        drift[i] = row.drift;
        curvature[i] = row.curvature;
        const std::pair group(row.node, row.group);
        groups[i] = std::find(seen.begin(), seen.end(), group) - seen.begin();
        if (groups[i] == std::int64_t(seen.size())) seen.push_back(group);
        ids[i] = row.id();
        terms[i] = row.term;
        keys[i] = row.key;
        conflicts[i] = row.yields_last ? 3 : int(row.conflict);
        bounds[i] = row.bound;
    }
    return nb::make_tuple(matrix.object, lower.object, upper.object, drift.object, curvature.object, groups.object,
                          ids.object, terms.object, keys.object, conflicts.object, bounds.object);
}

int checked_level(const Record& record, int level) {
    if (level < 0 || level >= int(record.levels.size())) throw nb::index_error("no such level");
    return level;
}

// Evaluates one expression outside a solve.
nb::tuple evaluate(nb::handle nodes, nb::handle terms, double dt, bool linear) {
    Gatherer gatherer(nodes);
    Record record;
    gatherer.begin(terms, record, dt, false);
    const Range range = gatherer.inspect();
    if (linear) gatherer.unsquare(range);
    gatherer.require_size();
    return export_rows(record, rows_in(record, range));
}

void bind_record(nb::module_& m) {
    nb::class_<Record>(m, "Record")
        .def_ro("size", &Record::n)
        .def_ro("dt", &Record::dt)
        .def("state", [](const Record& r) {
            return r.motion.state.empty() ? nb::none() : Array(r.motion.state.data(), npy_intp(r.motion.state.size())).object;
        })
        .def("report", [](const Record& r, int k) {
            const LevelRecord& l = r.levels.at(k);
            return nb::make_tuple(int(l.status), l.scale, l.rank, l.freedom, l.iterations, l.time, l.regularization);
        })
        .def("settings", [](const Record& r, int k) {
            const LevelRecord& l = r.levels.at(k);
            return nb::make_tuple(l.active, l.automatic, l.regularization, l.conditioning);
        })
        .def("point", [](const Record& r, int k) { return Array(r.point(checked_level(r, k)), r.n).object; })
        .def("residual", [](const Record& r, int k) { return r.residual(checked_level(r, k)); })
        .def("slopes", [](const Record& r, int k) {
            const LevelRecord& l = r.levels.at(k);
            return l.linear ? Array(r.slopes.data() + l.rows.begin, l.rows.end - l.rows.begin).object : nb::none();
        })
        .def("held_back", &Record::held_back)
        .def("tight", [](const Record& r, int k) { return r.tight(checked_level(r, k)); })
        .def("violated", [](const Record& r, int k) { return r.violated(k < 0 ? r.hard : r.levels.at(k).local); })
        .def("source", [](const Record& r, int i) { return nb::make_tuple(r.rows.at(i).term, r.rows.at(i).key); })
        .def("hard_rows", [](const Record& r) { return export_rows(r, rows_in(r, r.hard)); })
        .def("level_rows", [](const Record& r, int k, int part) { return export_rows(r, rows_in(r, k, part)); })
        // With the length of each part, in the order of sot.solving.layout.Layout.
        .def("all_rows", [](const Record& r, int levels) {
            std::vector<Row> rows = rows_in(r, r.hard);
            nb::list counts;
            counts.append(rows.size());
            for (int i = 0; i < 4 * levels; ++i) {
                const std::vector<Row> part = rows_in(r, i / 4, i % 4);
                rows.insert(rows.end(), part.begin(), part.end());
                counts.append(part.size());
            }
            return nb::make_tuple(export_rows(r, rows), nb::tuple(counts));
        })
        .def("moved", [](Record r, nb::handle x) {
            dense::copy(r.point(int(r.levels.size())), Array::vector(x, r.n, nb::none(), "x").data(), r.n);
            return r;
        });
}

}  // namespace

NB_MODULE(_core, m) {
    python::start();
    m.attr("MAX_VARIABLES") = max_variables;
    m.def("call_compiled", &call_compiled, "capsule"_a.none(), "level"_a.none(), "linear"_a);
    bind_record(m);
    m.def("evaluate", &evaluate);
    nb::class_<Engine>(m, "Engine")
        .def(nb::init<nb::handle, nb::handle, nb::handle, nb::handle, nb::handle>())
        .def("configure", &Engine::configure)
        .def("set_backend", &Engine::set_backend, "level"_a, "capsule"_a.none(), "trusted"_a, "scales"_a)
        .def("set_least_norm", &Engine::set_least_norm)
        .def("set_max_time", &Engine::set_max_time)
        .def("set_remembering", &Engine::set_remembering)
        .def("set_commanding", &Engine::set_commanding)
        .def("set_easing", &Engine::set_easing)
        .def("memory", &Engine::memory)
        .def("set_memory", &Engine::set_memory, "level"_a, "weights"_a, "home"_a, "drift"_a, "met"_a = nb::tuple())
        .def("reload", &Engine::reload)
        .def("forget", &Engine::forget)
        .def("pose", &Engine::pose)
        .def("finish", &Engine::finish)
        .def("solve", &Engine::solve, "plan"_a, "dt"_a.none());
}
