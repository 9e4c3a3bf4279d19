#include "leaves.hpp"

#include <numeric>

namespace sot {

using namespace python;
using namespace dense;

namespace {

constexpr double huge = 1e100;  // as a bound, the same as infinity

// Each row's length, and the place of its only entry or -1.
SOT_HOT void measure(const double* row, int stride, int count, double* norms, int* units) {
    for (int i = 0; i < count; ++i, row += stride) {
        // An entry that is not zero adds its index and `mark`, so one sum gives their number and a lone one's place.
        constexpr double mark = 1 << 20;
        Pack squares{}, places{}, index{mark, mark + 1, mark + 2, mark + 3};
        for (int j = 0; j < stride; j += 4, index += 4) {
            const Pack a = at(row + j);
            squares += a * a;
            places += a != 0 ? index : Pack{};
        }
        norms[i] = std::sqrt(sum(squares));
        const double place = sum(places) - mark;
        units[i] = place >= 0 && place < mark ? int(place) : -1;
    }
}

// Copies rows of `n` entries, and fills each up with zeros.
SOT_HOT void pad(double* to, int stride, const double* from, int n, int count) {
    const int whole = n / 4 * 4;
    for (int i = 0; i < count; ++i, to += stride, from += n) {
        scale(to, 1, from, whole);
        if (whole < n) *into(to + whole) = Pack{from[whole], whole + 1 < n ? from[whole + 1] : 0, whole + 2 < n ? from[whole + 2] : 0, 0};
    }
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

    block.rows = count, block.variables = record->n, block.stride = record->stride;
    block.motion = &record->motion;
    block.matrix = nullptr, block.eased = nullptr;
    if (!unit) {
        const std::size_t start = std::size_t(record->stored) * block.stride;
        block.matrix = grow(record->matrix, start + std::size_t(count) * block.stride) + start;
    }
    block.lower = grow(numbers, 5 * count);
    block.upper = block.lower + count;
    block.drift = block.upper + count;
    block.curvature = block.drift + count;
    block.units = grow(integers, 2 * count);
    block.groups = block.units + count;
    block.ids = grow(ids, count);
    zero(block.drift, 2 * count);
    std::iota(block.units, block.groups, 0);
    std::fill_n(block.groups, count, 0);
    std::iota(block.ids, block.ids + count, 0);
    return block;
}

Block* LeafReader::reserve(int rows, int variables, bool unit) noexcept {
    try {
        prepare(rows, variables, unit);
        if (!unit) zero(block.matrix, count * block.stride);
        return &block;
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

// (A, b), (C, lower, upper) or a `Rows`, which is a tuple of seven. A replay adds which rows were bounds.
bool LeafReader::unpack(nb::handle returned, bool task) {
    const Py_ssize_t size = PyTuple_Check(returned.ptr()) ? PyTuple_GET_SIZE(returned.ptr()) : 0;
    if (size != (task ? 2 : 3) && size != 7 && size != 8)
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
        pad(block.matrix, block.stride, matrix.data(), record->n, count);
    }
    fill(block.lower, lower, task ? "b" : "lower");
    fill(block.upper, upper, "upper");
    if (size < 7) return true;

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
    if (size == 8) {
        const auto given = ArrayOf<int>::vector(item(7), count, leaf, "bounds");
        bounds.assign(given.data(), given.data() + count);
    }
    for (int i = 0; task && i < count; ++i)
        if (block.lower[i] < block.upper[i] && attribute(leaf, SOT_NAME("_loose")).ptr() != Py_True)
            fail(leaf, "a task's rows are equalities; derive from sot.Constraint");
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

// A task's curved rows go in threes if they can, and otherwise all together. A constraint's go one by one.
void LeafReader::find_vectors(Row* rows, bool task) {
    const int span = !task ? 1 : count % 3 ? count : 3;
    for (int first = 0; first < count; first += span) {
        double least = 0, asked = 0;
        bool curved = false;
        for (Row* row = rows + first; row < rows + first + span; ++row) {
            if (row->curvature == 0) continue;
            row->vector = int(record->vectors.size());
            least = std::max(least, std::abs(row->curvature));
            asked = std::max(asked, row->violation(0));
            curved = true;
        }
        // Three rows show their levers in any pose. Yet columns that are mere rounding must not pass for levers.
        if (curved) record->vectors.push_back({record->stored + first, span, std::max(span == 3 ? 1e-3 * least : least, 1e-4 * asked)});
    }
}

void LeafReader::finish(std::vector<Row>& out, bool task) {
    const std::size_t first = out.size();
    // Local copies: a row's bytes could alias the members, which would then be read again for every field.
    const Block block = this->block;
    const int count = this->count, stored = record->stored, *given = bounds.empty() ? nullptr : bounds.data();
    double largest = 0, smallest = INFINITY;
    double* norms = block.curvature + count;
    if (block.matrix) measure(block.matrix, block.stride, count, norms, block.units);
    for (int i = 0; i < count; ++i) {
        const double lower = block.lower[i], upper = block.upper[i], norm = block.matrix ? norms[i] : 1;
        if (!(lower <= upper && lower < huge && upper > -huge && norm < huge &&
              std::isfinite(block.drift[i] + block.curvature[i])))
            reject(i);
        Row& row = out.emplace_back(Row::Unset());  // filled in place: a copy would wait for each of these stores
        row.lower = lower <= -huge ? -INFINITY : lower;
        row.upper = upper >= huge ? INFINITY : upper;
        row.norm = norm;
        row.drift = block.drift[i];
        row.curvature = block.curvature[i];
        row.weight = 1;
        row.vector = -1;
        row.still = false;
        row.eased = block.eased && block.eased[i];
        row.key = block.ids[i];
        row.unit = block.units[i];
        row.group = block.groups[i];
        row.bound = given ? given[i] : !block.matrix && !task;
        row.factor = block.matrix && row.unit >= 0 ? block.matrix[std::size_t(i) * block.stride + row.unit] : 1;
        row.stored = block.matrix && row.unit < 0 ? stored + i : -1;
        largest = std::max(largest, norm);
        smallest = std::min(smallest, norm);
    }
    if (!block.matrix) return;
    find_vectors(out.data() + first, task);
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

bool LeafReader::read(Attributes& given, Kernel* kernel, nb::handle returned, bool task, Record& target, std::vector<Row>& out) {
    leaf = given;
    record = &target;
    count = 0;
    bounds.clear();
    block.matrix = nullptr;
    if (returned.is_valid() && !unpack(returned, task)) return false;
    if (!returned.is_valid() && !kernel->run(given, record->dt, *this)) throw nb::python_error();
    if (kernel) kernel->describe(record->motion, record->n);
    finish(out, task);
    return true;
}

}  // namespace sot
