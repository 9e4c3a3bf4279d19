#include "leaves.hpp"

namespace sot {

using namespace python;
using namespace dense;

namespace {

constexpr double huge = 1e100;  // as a bound, the same as infinity

struct Shape {
    double squares, entries, position;  // of the entries that are not zero: their count, and the sum of their indices
};

SOT_HOT Shape measure(const double* row, int stride) {
    Pack squares{}, entries{}, position{}, index{0, 1, 2, 3};
    for (int j = 0; j < stride; j += 4, index += 4) {
        const Pack a = at(row + j), present = a != 0 ? Pack{1, 1, 1, 1} : Pack{};
        squares += a * a;
        entries += present;
        position += present * index;
    }
    return {sum(squares), sum(entries), sum(position)};
}

}  // namespace

Block& LeafReader::prepare(npy_intp rows, npy_intp variables, bool unit) {
    if (variables < 1) fail(leaf, "the matrix has no columns");
    if (variables > max_variables)
        fail(leaf, std::to_string(variables) + " variables are more than the " + std::to_string(max_variables) +
                       " that this dense solver takes");
    if (rows + npy_intp(record->rows.size()) > max_rows || (!unit && rows + record->stored > 2 * max_rows))
        fail(leaf, "with its " + std::to_string(rows) + " rows the stack has more than the " +
                       std::to_string(max_rows) + " that this dense solver takes");
    if (record->n && variables != record->n)
        fail(leaf, "it has " + std::to_string(variables) + " variables, but the tasks before it have " +
                       std::to_string(record->n));
    record->n = int(variables);
    record->stride = padded(record->n);
    count = int(rows);

    block.stride = record->stride;
    block.motion = &record->motion;
    block.matrix = nullptr;
    if (!unit) {
        const std::size_t start = std::size_t(record->stored) * block.stride;
        block.matrix = grow(record->matrix, start + std::size_t(count) * block.stride) + start;
        zero(block.matrix, count * block.stride);
    }
    block.lower = grow(numbers, 4 * count);
    block.upper = block.lower + count;
    block.drift = block.upper + count;
    block.curvature = block.drift + count;
    block.units = grow(integers, 2 * count);
    block.groups = block.units + count;
    block.ids = grow(ids, count);
    zero(block.drift, 2 * count);
    for (int i = 0; i < count; ++i) {
        block.units[i] = i;
        block.groups[i] = 0;
        block.ids[i] = i;
    }
    return block;
}

Block* LeafReader::reserve(int rows, int variables, bool unit) noexcept {
    try {
        return &prepare(rows, variables, unit);
    } catch (nb::python_error& error) {
        error.restore();
    } catch (const std::bad_alloc&) {
        PyErr_NoMemory();
    }
    return nullptr;
}

void LeafReader::fill(double* to, const Array& values, const char* what) {
    if (values.ndim() == 0)
        std::fill_n(to, count, values[0]);
    else if (values.ndim() == 1 && values.size() == count)
        copy(to, values.data(), count);
    else
        fail(leaf, std::string(what) + " has shape " + values.shape() + ", but there are " + std::to_string(count) +
                       " rows");
}

// (A, b), (C, lower, upper) or a `Rows`, which is a tuple of seven.
bool LeafReader::unpack(nb::handle returned, bool task) {
    const Py_ssize_t size = PyTuple_Check(returned.ptr()) ? PyTuple_GET_SIZE(returned.ptr()) : 0;
    if (size != (task ? 2 : 3) && size != 7)
        fail(leaf, task ? "compute must return (A, b) or sot.Rows" : "compute must return (C, lower, upper) or sot.Rows");
    const auto item = [&](int i) { return nb::handle(PyTuple_GET_ITEM(returned.ptr(), i)); };
    const Array lower = Array::view(item(1), leaf, task ? "b" : "lower");
    const Array upper = size == 2 || (task && item(2).is_none()) ? lower : Array::view(item(2), leaf, "upper");

    if (item(0).is_none()) {
        const npy_intp variables = lower.ndim() ? lower.dim(0) : upper.ndim() ? upper.dim(0) : record->n;
        if (!lower.ndim() && !upper.ndim() && !variables) return false;
        prepare(variables, variables, true);
    } else {
        const Array matrix = Array::view(item(0), leaf, task ? "A" : "C");
        if (matrix.ndim() != 1 && matrix.ndim() != 2)
            fail(leaf, std::string(task ? "A" : "C") + " must be a matrix, not of shape " + matrix.shape());
        const npy_intp columns = matrix.dim(matrix.ndim() - 1);
        prepare(matrix.ndim() == 2 ? matrix.dim(0) : 1, columns, false);
        for (int i = 0; i < count; ++i) copy(block.matrix + i * block.stride, matrix.data() + i * columns, record->n);
    }
    fill(block.lower, lower, task ? "b" : "lower");
    fill(block.upper, upper, "upper");
    if (size != 7) return true;

    if (!item(3).is_none()) fill(block.drift, Array::view(item(3), leaf, "drift"), "drift");
    if (!item(4).is_none()) fill(block.curvature, Array::view(item(4), leaf, "curvature"), "curvature");
    if (!item(5).is_none()) {
        const auto groups = ArrayOf<int>::vector(item(5), count, leaf, "groups");
        std::copy_n(groups.data(), count, block.groups);
    }
    if (!item(6).is_none()) {
        const auto given = ArrayOf<std::int64_t>::vector(item(6), count, leaf, "ids");
        std::copy_n(given.data(), count, block.ids);
    }
    for (int i = 0; task && i < count; ++i)
        if (block.lower[i] < block.upper[i]) fail(leaf, "a task's rows are equalities; derive from sot.Constraint");
    return true;
}

void LeafReader::reject(int i) const {
    const double lower = block.lower[i], upper = block.upper[i];
    const std::string row = "row " + text(leaf.attr("row_name")(block.ids[i]));
    if (std::isnan(lower) || std::isnan(upper) || !std::isfinite(block.drift[i] + block.curvature[i]))
        fail(leaf, row + " has a target or a bound that is NaN");
    if (lower > upper)
        fail(leaf, row + " has its lower bound " + text(nb::float_(lower)) + " above its upper bound " +
                       text(nb::float_(upper)), "CrossedBoundsError");
    if (lower >= huge || upper <= -huge) fail(leaf, row + " asks for a value that is infinite, or beyond 1e100");
    fail(leaf, row + " of the matrix contains NaN, infinity or a number beyond 1e100");
}

void LeafReader::finish(std::vector<Row>& out, bool task) {
    const std::size_t first = out.size();
    double largest = 0, smallest = INFINITY;
    for (int i = 0; i < count; ++i) {
        const double lower = block.lower[i], upper = block.upper[i];
        Row row{lower <= -huge ? -INFINITY : lower, upper >= huge ? INFINITY : upper, 1, 1, block.drift[i],
                block.curvature[i], block.ids[i], -1, block.units[i], 0, 0, block.groups[i], Conflict::raise,
                !block.matrix && !task};
        if (block.matrix) {
            const double* a = block.matrix + std::size_t(i) * block.stride;
            const Shape shape = measure(a, block.stride);
            row.norm = std::sqrt(shape.squares);
            row.unit = shape.entries == 1 ? int(shape.position) : -1;
            if (row.unit >= 0)
                row.factor = a[row.unit];
            else
                row.stored = record->stored + i;
            largest = std::max(largest, row.norm);
            smallest = std::min(smallest, row.norm);
        }
        if (!(lower <= upper && lower < huge && upper > -huge && row.norm < huge &&
              std::isfinite(row.drift + row.curvature)))
            reject(i);
        out.push_back(row);
    }
    if (!block.matrix) return;
    record->stored += count;
    // A row at the rounding level of its neighbours is zero: scaled up, its noise would take freedom from others.
    const double noise = std::max(4e-15 * largest, 1 / huge);
    if (smallest > noise) return;
    for (std::size_t i = first; i < out.size(); ++i) {
        if (out[i].norm > noise) continue;
        out[i].norm = 0;
        out[i].stored = out[i].unit = -1;
    }
}

bool LeafReader::read(nb::handle given, Kernel* kernel, bool task, Record& target, std::vector<Row>& out) {
    leaf = given;
    record = &target;
    count = 0;
    block.matrix = nullptr;
    if (kernel) {
        if (!kernel->run(leaf.ptr(), record->dt, *this)) throw nb::python_error();
    } else {
        const nb::object dt = record->dt > 0 ? nb::object(nb::float_(record->dt)) : nb::none();
        PyObject* returned = PyObject_CallMethodOneArg(leaf.ptr(), SOT_NAME("compute"), dt.ptr());
        if (!returned) {
            nb::python_error error;
            error.value().attr("add_note")(nb::str("raised while computing {!r}").format(leaf));
            throw error;
        }
        if (!unpack(nb::steal(returned), task)) return false;
    }
    finish(out, task);
    return true;
}

}  // namespace sot
