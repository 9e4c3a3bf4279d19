#include "bridge.hpp"

#include "deadline.hpp"

namespace sot {

using namespace python;
using namespace dense;

namespace {

// Rows of A without their padding. What the higher levels have left of a row may be mere rounding: that is zeroed.
nb::object rows_of(const Level& level, int first, int count) {
    const Array out({count, level.size});
    for (int i = 0; i < count; ++i) {
        const double* row = level.A + std::size_t(first + i) * level.stride;
        double* to = out.data() + std::size_t(i) * level.size;
        if (norm(row, level.stride) > rank_tolerance * level.row_norms[first + i])
            copy(to, row, level.size);
        else
            zero(to, level.size);
    }
    return out.object;
}

Array matrix_of(nb::handle level, const char* name, npy_intp columns) {
    const Array matrix = Array::view(level.attr(name), nb::none(), name);
    if (matrix.ndim() != 2 || (columns >= 0 && matrix.dim(1) != columns) || matrix.dim(0) > 2 * max_rows ||
        matrix.dim(1) > max_variables + max_rows)
        fail(nb::none(), std::string("the level's ") + name + " has shape " + matrix.shape());
    matrix.require_finite(nb::none(), name);
    return matrix;
}

std::vector<double> transposed(const Array& matrix, int stride) {
    std::vector<double> out(std::size_t(matrix.dim(1)) * stride + 4);
    for (npy_intp i = 0; i < matrix.dim(0); ++i)
        for (npy_intp j = 0; j < matrix.dim(1); ++j) out[j * stride + i] = matrix[i * matrix.dim(1) + j];
    return out;
}

template <class T>
std::vector<T> vector_of(nb::handle level, const char* name, npy_intp size, T padding = 0) {
    const auto given = ArrayOf<T>::view(level.attr(name), nb::none(), name);
    if (given.ndim() != 1 || given.size() != size)
        fail(nb::none(), std::string("the level's ") + name + " has shape " + given.shape());
    std::vector<T> out(size + 4, padding);
    std::copy_n(given.data(), size, out.begin());
    if (std::any_of(out.begin(), out.end(), [&](T v) { return std::isnan(double(v)) || (std::isinf(double(v)) && v != padding); }))
        fail(nb::none(), std::string("the level's ") + name + " contains NaN or infinity");
    return out;
}

}  // namespace

const Backend* backend_in(nb::handle capsule) {
    if (!PyCapsule_IsValid(capsule.ptr(), backend_capsule))
        fail(nb::none(), std::string("create() must return a capsule named ") + backend_capsule, "BackendError");
    return static_cast<const Backend*>(PyCapsule_GetPointer(capsule.ptr(), backend_capsule));
}

nb::object PythonBackend::describe(const Level& level) {
    binding.clear();
    for (int c = 0; c < level.constraints; ++c)
        if (level.lower[c] > -INFINITY || level.upper[c] < INFINITY) binding.push_back(c);
    const int count = int(binding.size()), size = level.size;
    const Array C({count, size}), lower({count}), upper({count}), basis({level.variables, size});
    const ArrayOf<std::int64_t> ids({count});
    lengths.resize(count);
    for (int i = 0; i < count; ++i) {
        const int c = binding[i];
        double* row = C.data() + std::size_t(i) * size;
        double squares = 0;
        for (int j = 0; j < size; ++j) {
            row[j] = level.Ct[std::size_t(j) * level.constraint_stride + c];
            squares += row[j] * row[j];
        }
        const double inverse = 1 / (lengths[i] = std::sqrt(squares));
        for (int j = 0; j < size; ++j) row[j] *= inverse;
        lower[i] = level.lower[c] * inverse;
        upper[i] = level.upper[c] * inverse;
        ids[i] = level.ids[c];
    }
    for (int i = 0; i < level.variables; ++i)
        for (int j = 0; j < size; ++j) basis[npy_intp(i) * size + j] = level.basis_t[std::size_t(j) * level.basis_stride + i];

    static PyObject* const type = nb::object(nb::module_::import_("sot.solving.contract").attr("Level")).release().ptr();
    return nb::handle(type)(
        rows_of(level, 0, level.rows), Array(level.b, level.rows).object, C.object, lower.object, upper.object,
        Array(level.origin, level.variables).object, basis.object, level.regularization, Array(level.center, size).object,
        rows_of(level, level.rows, level.penalty_rows), Array(level.b + level.rows, level.penalty_rows).object,
        Array(level.desired, level.rows).object, ArrayOf<int>(level.groups, level.rows).object, ids.object,
        Array(level.row_norms, level.rows).object, level.row_scale, level.slacks, level.joint_space,
        ArrayOf<std::uint8_t>(level.prismatic, level.variables).object,
        level.dt > 0 ? nb::object(nb::float_(level.dt)) : nb::none(),
        level.expired ? std::max(static_cast<Deadline*>(level.clock)->left(), 0.0) : INFINITY,
        level.cost ? Array(level.b_upper, level.rows).object : nb::none(), level.cost ? Array(level.cost, size).object : nb::none(),
        level.cost_norm);
}

// Unlike a compiled back end this may throw: an interrupt passes through the cascade to the caller.
Outcome PythonBackend::solve(void* pointer, const Level& level, Solution& solution) {
    auto& self = *static_cast<PythonBackend*>(pointer);
    const nb::gil_scoped_acquire gil;
    const nb::object answer = self.callable(self.describe(level));
    if (nb::isinstance<nb::str>(answer)) {
        self.message = nb::bytes(checked(PyUnicode_AsEncodedString(answer.ptr(), "utf-8", "backslashreplace"))).c_str();
        solution.message = self.message.c_str();
        return Outcome::failed;
    }
    const Array z = Array::view(answer[0], nb::none(), "z");
    if (z.size() != level.size) {
        solution.message = "its answer has the wrong size";
        return Outcome::failed;
    }
    copy(solution.z, z.data(), level.size);
    solution.scale = number(answer[1]);
    solution.iterations = nb::cast<int>(answer[4]);
    if (!answer[3].is_none()) {
        const Array multipliers = Array::view(answer[3], nb::none(), "multipliers");
        for (std::size_t i = 0; i < std::min<std::size_t>(self.binding.size(), multipliers.size()); ++i)
            solution.multipliers[self.binding[i]] = multipliers[i] / self.lengths[i];
    }
    return Outcome(nb::cast<int>(answer[2]));
}

nb::object call_compiled(nb::handle capsule, nb::handle given, bool linear) {
    const Backend* backend = backend_in(capsule);
    if (given.attr("cost").is_none() == linear) fail(nb::none(), "a linear level is for solve_linear, and any other for solve");
    const Array A = matrix_of(given, "A", -1);
    const int rows = int(A.dim(0)), size = int(A.dim(1)), stride = padded(size);
    if (size == 0) fail(nb::none(), "the level has no unknowns");
    const Array R = matrix_of(given, "R", size), C = matrix_of(given, "C", size), basis = matrix_of(given, "basis", size);
    const int penalties = int(R.dim(0)), count = int(C.dim(0)), variables = int(basis.dim(0));

    std::vector<double> stacked(std::size_t(rows + penalties) * stride + 4);
    auto b = vector_of<double>(given, "b", rows, linear ? -INFINITY : 0), row_norms = vector_of<double>(given, "row_norms", rows);
    const auto r = vector_of<double>(given, "r", penalties);
    b.insert(b.begin() + rows, r.begin(), r.end());
    row_norms.resize(rows + penalties + 4);
    for (int i = 0; i < rows + penalties; ++i) {
        double* row = stacked.data() + std::size_t(i) * stride;
        copy(row, i < rows ? A.data() + std::size_t(i) * size : R.data() + std::size_t(i - rows) * size, size);
        row_norms[i] = std::max(row_norms[i], norm(row, stride));
    }
    const auto Ct = transposed(C, padded(count)), basis_t = transposed(basis, padded(variables));
    const auto lower = vector_of<double>(given, "lower", count, -INFINITY), upper = vector_of<double>(given, "upper", count, INFINITY);
    const auto desired = vector_of<double>(given, "desired", rows), center = vector_of<double>(given, "center", size);
    const auto origin = vector_of<double>(given, "origin", variables);
    const auto groups = vector_of<int>(given, "groups", rows);
    const auto ids = vector_of<std::int64_t>(given, "ids", count, -1);
    const auto prismatic = vector_of<std::uint8_t>(given, "prismatic", variables);
    const double regularization = number(given.attr("regularization"));
    const int slacks = nb::cast<int>(given.attr("slacks"));
    if (std::any_of(groups.begin(), groups.begin() + rows, [&](int g) { return g < 0 || g >= rows; }) ||
        !(regularization >= 0 && regularization < INFINITY) || slacks < 0 || slacks > std::min(size, rows))
        fail(nb::none(), "the level's groups, regularization or slacks are out of range");
    for (int c = 0; c < count; ++c)
        if (lower[c] > 0 || upper[c] < 0) fail(nb::none(), "z = 0 must satisfy the level's constraints");

    const nb::object dt = given.attr("dt");
    Level level{size, stride, rows, penalties, stacked.data(), b.data(), row_norms.data(), desired.data(),
                groups.data(), regularization, center.data(), count, padded(count), Ct.data(), lower.data(),
                upper.data(), ids.data(), variables, padded(variables), basis_t.data(), origin.data(),
                prismatic.data(), slacks, bool(nb::bool_(given.attr("joint_space"))),
                number(given.attr("row_scale")), dt.is_none() ? 0 : number(dt)};
    std::vector<double> b_upper, cost;
    if (linear) {
        level.b_upper = (b_upper = vector_of<double>(given, "b_upper", rows, INFINITY)).data();
        level.cost = (cost = vector_of<double>(given, "cost", size)).data();
        level.cost_norm = std::max(norm(level.cost, stride), number(given.attr("cost_norm")));
        if (!std::equal(b.begin(), b.begin() + rows, b_upper.begin(), std::less_equal()))
            fail(nb::none(), "the level's b must not be above its b_upper");
    }
    Deadline deadline;
    deadline.start(number(given.attr("time_left")));
    deadline.lend(level);
    std::vector<double> z(stride + 4), multipliers(count + 4);
    Solution solution{z.data(), multipliers.data(), 1, 0, "it gave no reason"};
    const Outcome outcome = backend->solve(backend->self, level, solution);
    if (outcome >= Outcome::failed) return nb::str(solution.message);
    return nb::make_tuple(Array(z.data(), size).object, solution.scale, int(outcome),
                          Array(multipliers.data(), count).object, solution.iterations);
}

}  // namespace sot
