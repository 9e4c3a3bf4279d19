#include "saturation.hpp"

#include <algorithm>

namespace sot::sns {

using namespace dense;

void Saturation::reserve(int size, int constraints) {
    const int length = padded(size);
    for (auto* v : {&E, &Q, &L}) grow(*v, std::size_t(size + 1) * length);
    for (auto* v : {&constants, &slopes, &enabled, &held, &normal, &along, &coordinates, &work, &extra}) grow(*v, length);
    grow(owners, length);
    grow(sides, constraints);
    members.reserve(size + 1);
}

void Saturation::clear(const Equations& given, const Limits& bounds) {
    task = &given;
    limits = &bounds;
    stride = bounds.level->stride;
    std::fill_n(sides.begin(), bounds.count, 0);
    std::fill_n(enabled.data(), stride, 1.0);
    zero(held.data(), stride);
    members.clear();
    rows = given.rank;
    zero(L.data(), rows * stride);
    for (int i = 0; i < rows; ++i) {
        copy(equation(i), given.row(i), stride);
        copy(basis(i), given.row(i), stride);
        column(i)[i] = 1;
        constants[i] = given.drift[i];
        slopes[i] = given.motion[i];
        owners[i] = -1;
    }
}

void Saturation::hold(int i) {
    enabled[limits->unknown[i]] = 0;
    held[limits->unknown[i]] = limits->bound(i, sides[i]) / limits->coefficient[i];
}

// Splits the enabled part of `normal` into `along` Q and a remainder, which it leaves in Q's next row.
SOT_INLINE double Saturation::orthogonalize() {
    double* v = basis(rows);
    for (int j = 0; j < stride; j += 4) *into(v + j) = at(normal.data() + j) * at(enabled.data() + j);
    zero(along.data(), padded(rows));
    return distance = std::sqrt(dense::orthogonalize(v, along.data(), Q.data(), rows, stride, work.data()));
}

SOT_INLINE void Saturation::append(double constant, double slope, int owner) {
    scale(basis(rows), 1 / distance, basis(rows), stride);
    copy(equation(rows), normal.data(), stride);
    zero(column(rows), stride);
    for (int j = 0; j < rows; ++j) column(j)[rows] = along[j];
    column(rows)[rows] = distance;
    constants[rows] = constant;
    slopes[rows] = slope;
    owners[rows++] = owner;
}

SOT_HOT bool Saturation::factorize(int count, double threshold) {
    for (rows = 0; rows < count;) {
        copy(normal.data(), equation(rows), stride);
        if (orthogonalize() <= threshold) return false;
        append(constants[rows], slopes[rows], owners[rows]);
    }
    return true;
}

bool Saturation::disable(const std::vector<Row>& chosen) {
    const std::size_t before = members.size();
    const int count = rows;
    for (const auto [i, side] : chosen) {
        if (enabled[limits->unknown[i]] == 0) continue;
        sides[i] = side;
        members.push_back(i);
        hold(i);
    }
    if (members.size() == before || (room() >= 0 && factorize(count, 1e-7))) return true;
    for (; members.size() > before; members.pop_back()) {
        const int i = members.back();
        sides[i] = 0;
        enabled[limits->unknown[i]] = 1;
        held[limits->unknown[i]] = 0;
    }
    factorize(count, -1);
    return false;
}

SOT_HOT Saturation::Projection Saturation::project(int i) {
    limits->row(i, normal.data());
    orthogonalize();
    if (room() == 0) distance = 0;
    return {distance, norm(normal.data(), stride)};
}

// Given target W = Qᵀ coefficients, finds each member's share of target. The coefficients become E's shares.
SOT_INLINE void Saturation::distribute(double* coefficients, const double* target, double* out) {
    const int length = padded(rows);
    zero(extra.data(), length);
    for (int j = rows - 1; j >= 0; --j) {
        const double* entries = column(j);
        const int whole = padded(j + 1);
        double rest = coefficients[j] - dot(entries + whole, extra.data() + whole, length - whole);
        for (int i = j + 1; i < whole; ++i) rest -= entries[i] * extra[i];
        coefficients[j] = extra[j] = rest / entries[j];
        if (owners[j] >= 0) out[owners[j]] = extra[j];
    }
    if (task->rank + int(members.size()) == rows) return;
    copy(work.data(), target, stride);
    combine(work.data(), -1, E.data(), stride, rows, coefficients, stride);
    for (const int i : members)
        if (limits->unknown[i] >= 0) out[i] = work[limits->unknown[i]] / limits->coefficient[i];
}

SOT_HOT Saturation::Value Saturation::express(double* weights) {
    copy(coordinates.data(), along.data(), rows);
    distribute(coordinates.data(), normal.data(), weights);
    Value value{0, 0, 0};
    for (int j = 0; j < rows; ++j) {
        value.constant += coordinates[j] * constants[j];
        value.slope += coordinates[j] * slopes[j];
        value.weight += std::abs(coordinates[j]);
    }
    if (task->rank + int(members.size()) > rows) value.constant += dot(work.data(), held.data(), stride);
    return value;
}

SOT_HOT void Saturation::add(int i, int side) {
    sides[i] = side;
    members.push_back(i);
    const int unknown = limits->unknown[i];
    if (unknown < 0) return append(limits->bound(i, side), 0, i);

    // Rotations gather the unknown's column of Q in the remainder, which is then left behind.
    double* spare = basis(rows);
    scale(spare, 1 / distance, spare, stride);
    const int length = padded(rows);
    zero(extra.data(), length);
    for (int j = rows - 1; j >= 0; --j) {
        if (basis(j)[unknown] == 0) continue;
        const Givens g(spare[unknown], basis(j)[unknown]);
        rotate(spare, basis(j), g.c, g.s, stride);
        rotate(extra.data(), column(j), g.c, g.s, length);
        basis(j)[unknown] = 0;
    }
    hold(i);
}

SOT_HOT void Saturation::release(int i) {
    sides[i] = 0;
    members.erase(std::find(members.begin(), members.end(), i));
    const int unknown = limits->unknown[i], length = padded(rows);
    if (unknown >= 0) {
        // The unknown's column of E joins L, and is rotated away.
        enabled[unknown] = 1;
        held[unknown] = 0;
        double* spare = basis(rows);
        zero(spare, stride);
        spare[unknown] = 1;
        zero(extra.data(), length);
        for (int j = 0; j < rows; ++j) extra[j] = equation(j)[unknown];
        for (int j = 0; j < rows; ++j) {
            const Givens g(column(j)[j], extra[j]);
            rotate(column(j), extra.data(), g.c, g.s, length);
            rotate(basis(j), spare, g.c, g.s, stride);
            extra[j] = 0;
        }
        return;
    }
    const int position = int(std::find(owners.begin(), owners.begin() + rows, i) - owners.begin());
    const auto close_gap = [&](auto* entries) { std::copy(entries + position + 1, entries + rows, entries + position); };
    close_gap(owners.data());
    close_gap(constants.data());
    close_gap(slopes.data());
    std::copy(equation(position + 1), equation(rows), equation(position));
    for (int j = 0; j < rows; ++j) {
        close_gap(column(j));
        column(j)[rows - 1] = 0;
    }
    --rows;
    for (int j = position; j < rows; ++j) {
        const Givens g(column(j)[j], column(j + 1)[j]);
        rotate(column(j), column(j + 1), g.c, g.s, length);
        rotate(basis(j), basis(j + 1), g.c, g.s, stride);
        column(j + 1)[j] = 0;
    }
}

void Saturation::flip(int i) {
    sides[i] = -sides[i];
    if (limits->unknown[i] >= 0) return hold(i);
    constants[std::find(owners.begin(), owners.begin() + rows, i) - owners.begin()] = limits->bound(i, sides[i]);
}

SOT_HOT void Saturation::command(double constant, double s, double* u) {
    const int length = padded(rows);
    scale(u, constant, held.data(), stride);
    zero(extra.data(), length);
    if (task->rank + int(members.size()) > rows) multiply(extra.data(), E.data(), stride, rows, u, stride);
    for (int j = 0; j < rows; ++j) extra[j] = constant * constants[j] + s * slopes[j] - extra[j];
    for (int j = 0; j < rows; ++j) {
        const double* entries = column(j);
        const double value = coordinates[j] = extra[j] / entries[j];
        const int whole = padded(j + 1);
        for (int i = j + 1; i < whole; ++i) extra[i] -= value * entries[i];
        axpy(extra.data() + whole, -value, entries + whole, length - whole);
    }
    combine(u, 1, Q.data(), stride, rows, coordinates.data(), stride);
}

SOT_HOT void Saturation::multipliers(const double* u, double* out) {
    distribute(coordinates.data(), u, out);
    for (const int i : members) out[i] = -out[i];
}

}  // namespace sot::sns
