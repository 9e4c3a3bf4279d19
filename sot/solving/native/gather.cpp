#include "gather.hpp"

namespace sot {

using namespace python;
using namespace dense;

namespace {

// A row that asks for nothing, but keeps its place so that indices and weights after it stay valid.
void mute(Row& row) {
    row.lower = -INFINITY;
    row.upper = INFINITY;
}

constexpr auto muted = [](const Row& row) { return row.lower == -INFINITY && row.upper == INFINITY; };

void scale_row(Row& row, double root) {
    if (!(row.norm * root > 1e-140) && !(row.norm == 0 && root > 0)) return mute(row);
    for (double* number : {&row.lower, &row.upper, &row.factor, &row.norm, &row.drift, &row.curvature, &row.weight}) *number *= root;
}

Conflict conflict_of(Attributes& leaf) {
    const nb::object rule = leaf.get(SOT_NAME("on_conflict"));
    PyObject* const names[] = {SOT_NAME("raise"), SOT_NAME("hold"), SOT_NAME("yield")};
    for (int i = 0; i < 3; ++i)
        if (rule.ptr() == names[i]) return Conflict(i);
    for (int i = 0; i < 3; ++i)
        if (PyUnicode_Check(rule.ptr()) && PyUnicode_Compare(rule.ptr(), names[i]) == 0) return Conflict(i);
    fail(leaf, "on_conflict must be 'raise', 'hold' or 'yield', not " + text(nb::repr(rule)));
}

}  // namespace

Gatherer::Gatherer(nb::handle given) {
    for (nb::handle entry : given) {
        Node node{Kind(std::clamp(nb::cast<int>(entry[0]), 0, 5)), nb::cast<int>(entry[1]), {}, {}};
        for (nb::handle child : entry[2]) node.children.push_back(nb::cast<int>(child));
        const bool unary = node.kind == Kind::weighted || node.kind == Kind::selection;
        if (node.term < 0 || (unary && node.children.size() != 1) ||
            std::any_of(node.children.begin(), node.children.end(), [&](int c) { return c < 0 || c >= size(); }))
            throw nb::value_error("not a program");
        if (int(leaves.size()) <= node.term) leaves.resize(node.term + 1);

        const nb::object detail = entry[3];
        if (node.kind == Kind::selection && PySlice_Check(detail.ptr())) {
            node.slice = true;
            node.indices.resize(3);
            if (PySlice_Unpack(detail.ptr(), &node.indices[0], &node.indices[1], &node.indices[2]) < 0)
                throw nb::python_error();
        } else if (node.kind == Kind::selection) {
            for (nb::handle index : detail) node.indices.push_back(nb::cast<Py_ssize_t>(index));
        } else if (node.kind <= Kind::constraint && leaves[node.term].uses++ == 0 && !detail.is_none()) {
            Leaf& leaf = leaves[node.term];
            leaf.capsule = detail[0];
            leaf.compute = Methods(nb::object(detail[1]), 1);
            leaf.detour = detail[2];
            leaf.kernel = static_cast<Kernel*>(PyCapsule_GetPointer(leaf.capsule.ptr(), kernel_capsule));
            if (!leaf.kernel) throw nb::python_error();
        }
        if (node.kind == Kind::weighted) weighted.push_back(size());
        nodes.push_back(std::move(node));
    }
}

void Gatherer::begin(nb::handle given, Record& target, double dt, bool run_hooks) {
    if (!PyTuple_Check(given.ptr()) || PyTuple_GET_SIZE(given.ptr()) < Py_ssize_t(leaves.size()))
        throw nb::value_error("not the terms of this program");
    terms = given;
    hooks = run_hooks;
    record = &target;
    record->n = record->stored = 0;
    record->dt = dt;
    record->rows.clear();
    record->vectors.clear();
    record->motion.clear();
    unsteered.clear();
    if (!hard_seen) hard.clear();
    any_loose = hard_seen = false;
    weights.clear();
    for (Leaf& leaf : leaves) leaf.hooked = leaf.cached = false;
    if (!hooks) return;
    // A varying weight is asked even while its task is off, or its clock would fall behind the others.
    for (const int index : weighted) {
        const nb::object root = attribute(term(nodes[index]), SOT_NAME("weight_root"));
        if (!PyFloat_Check(root.ptr()) && !PyArray_Check(root.ptr())) weight_of(root, term(nodes[index]));
    }
}

// The leaf's attributes are open.
bool Gatherer::load(const Node& node, std::vector<Row>& out) {
    Leaf& leaf = leaves[node.term];
    if (hooks && !std::exchange(leaf.hooked, true)) {
        const nb::object hook = leaf.attributes.get(SOT_NAME("before_solve"));
        if (!hook.is_none()) hook(record->dt > 0 ? nb::object(nb::float_(record->dt)) : nb::none()), read(node);
    }
    const int stored = record->stored;
    // Where an override of `compute` changed nothing, the detour leaves the rows to the kernel.
    nb::object returned;
    if (!leaf.kernel || leaf.compute.overridden(leaf.attributes)) {
        const nb::object dt = record->dt > 0 ? nb::object(nb::float_(record->dt)) : nb::none();
        returned = annotated(leaf.kernel ? PyObject_CallFunctionObjArgs(leaf.detour.ptr(), term(node).ptr(), dt.ptr(), nullptr)
                                         : PyObject_CallMethodOneArg(term(node).ptr(), SOT_NAME("compute"), dt.ptr()), term(node));
        read(node);
        if (leaf.kernel && returned.ptr() == Py_NotImplemented) returned.reset();
    }
    const bool done = reader.read(leaf.attributes, leaf.kernel, returned, node.kind == Kind::task, *record, out);
    leaf.steered = !returned.is_valid() && leaf.kernel->steered;
    leaf.stored = record->stored > stored ? stored : -1;
    return done;
}

void Gatherer::require_size() {
    for (const bool active : {true, false}) {
        for (const Node& node : nodes) {
            if (record->n) return;
            if (node.kind > Kind::constraint || truth(read(node).get(SOT_NAME("active"))) != active) continue;
            Leaf& leaf = leaves[node.term];
            leaf.rows.clear();
            leaf.cached = load(node, leaf.rows);
        }
    }
    if (!record->n) fail(nb::none(), "nothing in the stack tells the number of variables: give the bounds as arrays");
}

void Gatherer::emit_leaf(int index) {
    const Node& node = nodes[index];
    Leaf& leaf = leaves[node.term];
    std::vector<Row>& rows = record->rows;
    const std::size_t first = rows.size();
    if (!leaf.cached) {
        const bool shared = leaf.uses > 1;
        leaf.rows.clear();
        while (!load(node, shared ? leaf.rows : rows)) require_size();
        leaf.cached = shared;
    }
    if (leaf.cached) rows.insert(rows.end(), leaf.rows.begin(), leaf.rows.end());
    const Conflict conflict = conflict_of(leaf.attributes);
    const bool last = conflict == Conflict::yield && leaf.attributes.get(SOT_NAME("_yields_last")).ptr() == Py_True;
    const int term = node.term;
    for (Row *row = rows.data() + first, *end = rows.data() + rows.size(); row != end; ++row)
        row->term = term, row->node = index, row->conflict = last ? Conflict::raise : conflict, row->yields_last = last;
    if (leaf.steered) unsteered.push_back(index);
}

// Adds the dense equalities that are not of `node` and have at least this weight, at unit length.
void Gatherer::list_held(Range range, int node, double weight, std::vector<double>& out) const {
    for (int i = range.begin; i < range.end; ++i) {
        const Row& row = record->rows[i];
        if (row.node == node || row.stored < 0 || !row.equality() || row.weight < weight) continue;
        if (std::count(unsteered.begin(), unsteered.end(), row.node) && leaves[row.term].kernel->loose) continue;  // not yet an interval
        out.resize(out.size() + record->stride);
        scale(&*(out.end() - record->stride), row.factor / row.norm, record->coefficients(row), record->stride);
    }
}

// Completes the targets of the tasks from `unsteered[waiting]` on, whose rows that are left begin at `first`.
void Gatherer::steer(std::size_t waiting, int first) {
    std::vector<Row>& rows = record->rows;
    for (; unsteered.size() > waiting; unsteered.pop_back()) {
        const int index = unsteered.back();
        const Leaf& leaf = leaves[nodes[index].term];
        const auto in_use = [&](const Row& row) { return row.node == index && !muted(row); };
        kept.assign(leaf.kernel->steered, 0);
        double weight = 0;
        for (auto row = rows.begin() + first; row != rows.end(); ++row)
            if (in_use(*row)) kept[row->key] = 1, weight = std::max(weight, row->weight);
        held.clear();
        if (leaf.kernel->loose) {
            any_loose = true;
            if (outranking == 0 && hard.size() % record->stride == 0) held = hard;
            list_held({outranking, first}, index, 0, held);
            list_held({first, int(rows.size())}, index, weight, held);
        }
        const double* matrix = leaf.stored < 0 ? nullptr : record->matrix.data() + std::size_t(leaf.stored) * record->stride;
        double *pull = grow(pulls, 2 * kept.size()), *most = leaf.kernel->loose ? pull + kept.size() : pull;
        leaf.kernel->steer({kept.data(), matrix, record->stride, pull, most, held.data(), int(held.size()) / record->stride});
        for (auto row = rows.begin() + first; row != rows.end(); ++row) {
            if (!in_use(*row)) continue;
            if (!(pull[row->key] < 1e100 && most[row->key] > -1e100)) fail(term(nodes[index]), "it asks for a value that is NaN, or beyond 1e100");
            row->upper = row->lower + row->weight * most[row->key];
            row->lower += row->weight * pull[row->key];
        }
    }
}

void Gatherer::select(const Node& node, int first) {
    std::vector<Row>& rows = record->rows;
    scratch.assign(rows.begin() + first, rows.end());
    rows.resize(first);
    const auto count = Py_ssize_t(scratch.size());
    if (node.slice) {
        Py_ssize_t start = node.indices[0], stop = node.indices[1];
        const Py_ssize_t step = node.indices[2], length = PySlice_AdjustIndices(count, &start, &stop, step);
        if (length == 0 && count > 0 && scratch[0].bound)
            fail(term(node), "the slice selects none of " + std::to_string(count) + " rows");
        for (Py_ssize_t i = 0; i < length; ++i) rows.push_back(scratch[start + i * step]);
        return;
    }
    const nb::object mask = attribute(term(node), SOT_NAME("mask_length"));
    if (!mask.is_none() && number(mask) != double(count))
        fail(term(node), "a mask of length " + text(mask) + " does not fit " + std::to_string(count) + " rows");
    for (const Py_ssize_t index : node.indices) {
        if (index < -count || index >= count)
            fail(term(node), "there is no row " + std::to_string(index) + " among " + std::to_string(count));
        rows.push_back(scratch[index < 0 ? index + count : index]);
    }
}

double Gatherer::weight_of(nb::handle weight, nb::handle owner) {
    for (const auto& [object, root] : weights)
        if (object == weight.ptr()) return root;
    const nb::object dt = !hooks ? nb::object(nb::float_(0.0)) : record->dt > 0 ? nb::object(nb::float_(record->dt)) : nb::none();
    const double value = number(weight.attr("value")(dt));
    if (!(value >= 0 && value < 1e80))
        fail(owner, "its weight is " + text(nb::float_(value)) + ", not a finite number of at least 0");
    weights.emplace_back(weight.ptr(), std::sqrt(value));
    return weights.back().second;
}

// Rows become combinations of rows: `root` is the square root of a full weight matrix.
// An interval has no such combination, so the matrix must leave it by itself.
void Gatherer::mix(nb::handle owner, const Array& root, std::size_t waiting, int first) {
    std::vector<Row>& rows = record->rows;
    const int count = int(rows.size()) - first, stride = record->stride;
    mixed = owner;
    for (int j = 0; j < count; ++j)
        if (root[std::size_t(j) * count + j] == 0 && rows[first + j].equality()) mute(rows[first + j]);
    apart.resize(count);
    for (int j = 0; j < count; ++j) apart[j] = !muted(rows[first + j]);
    steer(waiting, first);
    const double rounding = count ? 1e-12 * *std::max_element(root.data(), root.data() + root.size()) : 0;
    for (int j = 0; j < count; ++j) {
        if (!(apart[j] &= !rows[first + j].equality())) continue;
        for (int i = 0; i < count; ++i)
            if (i != j && std::abs(root[std::size_t(j) * count + i]) > rounding)
                fail(owner, "a weight matrix cannot mix inequalities, such as rows with a tolerance: it ties row " + std::to_string(j) +
                                " to row " + std::to_string(i) + ". Use a number or a vector as the weight");
        scale_row(rows[first + j], root[std::size_t(j) * count + j]);
    }
    scratch.assign(rows.begin() + first, rows.end());
    for (int j = 0; j < count; ++j)
        if (apart[j]) mute(scratch[j]);
    zero(grow(expanded, std::size_t(count) * stride), count * stride);
    for (int i = 0; i < count; ++i) {
        if (muted(scratch[i])) continue;
        record->expand(scratch[i], expanded.data() + std::size_t(i) * stride);
    }
    grow(record->matrix, std::size_t(record->stored + count) * stride);
    for (int i = 0; i < count; ++i) {
        if (apart[i]) continue;
        Row& row = rows[first + i];
        const double* factors = root.data() + std::size_t(i) * count;
        row.stored = record->stored++;
        double* a = record->matrix.data() + std::size_t(row.stored) * stride;
        zero(a, stride);
        combine(a, 1, expanded.data(), stride, count, factors, stride);
        double size = row.lower = row.drift = row.curvature = 0, squares = 0, most = 0;
        row.vector = -1;
        for (int j = 0; j < count; ++j) {
            if (muted(scratch[j])) continue;
            row.lower += factors[j] * scratch[j].lower;
            row.drift += factors[j] * scratch[j].drift;
            const double share = std::pow(factors[j] * scratch[j].weight, 2);
            squares += share;
            if (scratch[j].vector >= 0 && share > most) {  // it curves like the row that it has most of
                most = share;
                row.vector = scratch[j].vector;
                row.curvature = scratch[j].curvature / scratch[j].weight;
            }
            size += std::abs(factors[j]) * scratch[j].norm;
        }
        row.upper = row.lower;
        row.curvature *= row.weight = std::sqrt(squares);
        row.factor = 1;
        row.unit = -1;
        row.norm = norm(a, stride);
        if (row.norm > 4e-15 * size) continue;
        row.norm = 0;
        row.stored = -1;
    }
}

void Gatherer::weigh(const Node& node, std::size_t waiting, int first) {
    std::vector<Row>& rows = record->rows;
    const int count = int(rows.size()) - first;
    const nb::object given = attribute(term(node), SOT_NAME("weight_root"));
    if (!PyArray_Check(given.ptr())) {
        const double root = PyFloat_Check(given.ptr()) ? number(given) : weight_of(given, term(node));
        for (int i = 0; i < count; ++i) scale_row(rows[first + i], root);
        return;
    }
    const Array root = Array::view(given, term(node), "the weight");
    if (root.ndim() < 1 || root.ndim() > 2 || root.dim(0) != count || root.dim(root.ndim() - 1) != count)
        fail(term(node), "the weight has shape " + root.shape() + ", but there are " + std::to_string(count) + " rows");
    if (root.ndim() == 2) return mix(term(node), root, waiting, first);
    for (int i = 0; i < count; ++i) scale_row(rows[first + i], root[i]);
}

// Returns whether the term is active. Under `counted`, a part of a sum that is not still holds its rows' places.
bool Gatherer::emit(int index, bool counted, bool forced) {
    const Node& node = nodes[index];
    const int first = int(record->rows.size());
    const std::size_t waiting = unsteered.size();
    const bool active = truth(read(node).get(SOT_NAME("active"))) || forced;
    if (!active && !counted) return false;

    if (node.kind <= Kind::constraint) {
        emit_leaf(index);
    } else if (node.kind == Kind::sum || node.kind == Kind::group) {
        for (const int child : node.children) emit(child, counted);
    } else {
        const int child = node.children[0];
        const bool by_row = node.kind == Kind::selection || PyArray_Check(attribute(term(node), SOT_NAME("weight_root")).ptr());
        if (!emit(child, counted || (by_row && nodes[child].kind > Kind::constraint)) && !counted &&
            int(record->rows.size()) == first)
            return false;
        node.kind == Kind::selection ? select(node, first) : weigh(node, waiting, first);
    }
    if (!active) std::for_each(record->rows.begin() + first, record->rows.end(), mute);
    return active;
}

Range Gatherer::gather(int node) {
    std::vector<Row>& rows = record->rows;
    const int first = int(rows.size());
    mixed = nb::handle();
    if (node < 0) return {first, first};
    const bool constraints = nodes[node].kind == Kind::group;
    outranking = constraints ? first : 0;
    emit(node, false);
    steer(0, first);
    rows.erase(std::remove_if(rows.begin() + first, rows.end(), muted), rows.end());
    if (constraints && any_loose && !std::exchange(hard_seen, true)) hard.clear(), list_held({first, int(rows.size())}, -1, 0, hard);
    return {first, int(rows.size())};
}

void Gatherer::unsquare(Range range) {
    if (mixed.is_valid())
        fail(mixed, "a weight matrix has no meaning in the 1-norm: weight the rows by a number or a vector", "AlgebraError");
    std::vector<Row>& rows = record->rows;
    double* slopes = grow(record->slopes, range.end);
    for (int first = range.begin, end = first; first < range.end; first = end) {
        while (end < range.end && rows[end].node == rows[first].node) ++end;
        const Node& node = nodes[rows[first].node];
        const nb::object given = read(node).get(SOT_NAME("_cost_slopes"));
        if (PyArray_Check(given.ptr()))
            copy(slopes + first, Array::vector(given, end - first, term(node), "slopes").data(), end - first);
        else
            std::fill(slopes + first, slopes + end, given.is_none() ? 1 : number(given));
    }
    for (int i = range.begin; i < range.end; ++i) {
        Row& row = rows[i];
        if (!(slopes[i] >= 0 && slopes[i] < 1e3) || (slopes[i] == 0 && !row.equality()))
            fail(term(nodes[row.node]), "a row's slope is out of range");
        scale_row(row, row.weight);
        row.still = slopes[i] > 0 && row.violation(0) == 0;
    }
}

Range Gatherer::inspect() {
    if (size()) emit(size() - 1, true, true);
    steer(0, 0);
    return {0, int(record->rows.size())};
}

}  // namespace sot
