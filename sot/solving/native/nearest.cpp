#include "nearest.hpp"

namespace sot {

using namespace dense;

namespace {

constexpr double rounding = 1e-15;  // of a unit row's value, relative to the point
constexpr double usable = 0.75;     // the share of its tolerance by which a row may be widened
constexpr int rounds = 12;

}  // namespace

SOT_HOT bool keeps(const std::vector<Held>& held, const Record& record, const double* x, const Scaling& scaling, Size size) {
    Values values(record, x);
    for (const Held& kept : held) {
        const double value = values.of(record.rows[kept.row]);
        if (!(std::max(kept.lower - value, value - kept.upper) <= kept.tolerance(scaling, size))) return false;
    }
    return true;
}

Size Nearest::size() const {
    const Size whole = request->scaling.size(y);
    return {std::min(whole.x, request->largest), whole.y};
}

double Nearest::length(int index) const { return index < rows ? record->rows[request->held[index].row].norm : 1; }

double Nearest::bound(int index, double side) const {
    if (index >= rows) return (side > 0 ? request->high : request->low)[index - rows];
    return side > 0 ? request->held[index].upper : request->held[index].lower;
}

// Returns its distance, or 0 if none is violated by more than rounding.
SOT_HOT double Nearest::most_violated(Member& found) const {
    const Size extent = size();
    const double noise = rounding * extent.y, user_noise = rounding * extent.x;
    double most = 0;
    for (int i = 0; i < rows; ++i) {
        if (working[i]) continue;
        const Held& held = request->held[i];
        const Row& row = record->rows[held.row];
        const double value = record->value(row, y), off = std::max(held.lower - value, value - held.upper) - margins[i];
        if (off > most * row.norm && off > std::min(noise * row.norm, user_noise * request->scaling.user->rows[held.row].norm))
            most = off / row.norm, found = {i, value > held.upper ? 1 : -1, 0};
    }
    for (int j = 0; j < record->n; ++j) {
        const double off = std::max(request->low[j] - y[j], y[j] - request->high[j]);
        if (off > most && off > std::min(noise, user_noise / request->scaling.units[j]) && !working[rows + j])
            most = off, found = {rows + j, y[j] > request->high[j] ? 1 : -1, 0};
    }
    return most;
}

// Splits a normal into `shares` of the members' normals, and a rest in the next line of Q. Returns the rest's length.
SOT_HOT double Nearest::project(const Member& entering) {
    const int count = int(members.size());
    double *rest = basis(count), *h = triangle(count);
    zero(rest, stride);
    zero(h, stride);
    if (entering.index < rows)
        record->expand(record->rows[request->held[entering.index].row], rest);
    else
        rest[entering.index - rows] = 1;
    scale(rest, entering.side / length(entering.index), rest, stride);
    const double left = std::sqrt(orthogonalize(rest, h, basis(0), count, stride, work.data(), 3));
    copy(work.data(), h, stride);
    for (int i = count - 1; i >= 0; --i) {
        shares[i] = work[i] / triangle(i)[i];
        axpy(work.data(), -shares[i], triangle(i), padded(i));
    }
    return count == record->n ? 0 : left;
}

SOT_HOT void Nearest::let_go(int position) {
    working[members[position].index] = 0;
    members.erase(members.begin() + position);
    const int count = int(members.size());
    for (int i = position; i < count; ++i) copy(triangle(i), triangle(i + 1), stride);
    for (int j = position; j < count; ++j) {
        const Givens g(triangle(j)[j], triangle(j)[j + 1]);
        for (int i = j; i < count; ++i) g.apply(triangle(i)[j], triangle(i)[j + 1]);
        rotate(basis(j), basis(j + 1), g.c, g.s, stride);
    }
}

// Moves towards the entering row until it is met or a member is let go. False if neither can happen.
bool Nearest::bring_in(Member entering, double violation) {
    for (;;) {
        const int count = int(members.size());
        const double distance = project(entering);
        double total = 1;
        for (int i = 0; i < count; ++i) total += std::abs(shares[i]);
        // A rest of a few digits above rounding may be the rows' own error, so it is not followed far out.
        const bool dependent = distance <= rounding * total ||
                               (distance <= 1e3 * rounding * total && violation > 1e4 * distance * (norm(y, stride) + violation));
        double step = dependent ? INFINITY : violation / (distance * distance);
        int leaving = -1;
        for (int i = 0; i < count; ++i) {
            const int index = members[i].index;
            if (shares[i] <= 0 || (bound(index, 1) == bound(index, -1) && (index >= rows || margins[index] == 0))) continue;
            if (dependent && shares[i] <= rounding * total) shares[i] = 0;
            else if (members[i].force < step * shares[i]) step = members[i].force / shares[i], leaving = i;
        }
        if (step == INFINITY) {
            weights.assign(1, {entering.index, entering.side / length(entering.index)});
            for (int i = 0; i < count; ++i)
                if (std::abs(shares[i]) > rounding * total) weights.push_back({members[i].index, -shares[i] * members[i].side / length(members[i].index)});
            return false;
        }
        if (!dependent) axpy(y, -step, basis(count), stride), violation = std::max(violation - step * distance * distance, 0.0);
        for (int i = 0; i < count; ++i) members[i].force = std::max(members[i].force - step * shares[i], 0.0);
        entering.force += step;
        if (leaving >= 0) {
            let_go(leaving);
            continue;
        }
        scale(basis(count), 1 / distance, basis(count), stride);
        triangle(count)[count] = distance;
        working[entering.index] = 1;
        members.push_back(entering);
        return true;
    }
}

Nearest::Verdict Nearest::descend(Deadline& deadline) {
    members.clear();
    std::fill_n(working.begin(), rows + record->n, 0);
    for (int steps = 100 + 10 * (record->n + std::min(rows, 10 * record->n)); steps > 0; --steps) {
        Member entering{};
        const double violation = most_violated(entering);
        if (violation == 0) return Verdict::found;
        if (deadline.passed()) return Verdict::late;
        if (!bring_in(entering, violation)) return Verdict::contradiction;
    }
    return Verdict::lost;
}

Nearest::Verdict Nearest::find(const Request& given, double* point, Deadline& deadline) {
    request = &given;
    record = &given.scaling.scaled();
    y = point;
    stride = record->stride;
    rows = int(given.held.size());
    for (auto* square : {&Q, &L}) grow(*square, std::size_t(record->n + 1) * stride);
    for (auto* vector : {&shares, &work}) grow(*vector, stride);
    grow(working, rows + record->n);
    members.reserve(record->n);
    weights.reserve(record->n + 1);
    zero(grow(margins, rows), rows);
    copy(grow(first, stride), y, stride);

    double width = given.widened ? INFINITY : 0;  // the widening, as a distance
    Size extent = size();
    for (int round = 1; round <= rounds; ++round) {
        if (round >= rounds - 2) width = INFINITY;
        for (int i = 0; width > 0 && i < rows; ++i) margins[i] = std::min(width * length(i), usable * given.held[i].tolerance(given.scaling, extent));
        const Verdict verdict = descend(deadline);
        if (verdict == Verdict::late) return verdict;
        extent = size();
        if (verdict == Verdict::found) {
            for (int j = 0; j < record->n; ++j) y[j] = std::min(std::max(y[j], given.low[j]), given.high[j]);
            if (keeps(given.held, *record, y, given.scaling, extent)) return verdict;
            // A long way leaves its rounding behind. A short one from here does not.
            if (round % 3) continue;
        }
        double gap = 0, excused = 0, total = 0;
        for (std::size_t i = 0; verdict == Verdict::contradiction && i < weights.size(); ++i) {
            const auto [index, value] = weights[i];
            gap -= value * bound(index, value);
            if (index >= rows) continue;
            excused += std::abs(value) * usable * given.held[index].tolerance(given.scaling, extent);
            total += std::abs(value) * length(index);
        }
        if (gap > excused) return verdict;
        width = std::max({8 * width, 4 * rounding * norm(y, stride), total > 0 ? 2 * gap / total : 0});
        // Rounding may have led far astray, or may be that of the way here. So every other round starts afresh.
        if (verdict != Verdict::found && round % 2) copy(y, first.data(), stride);
    }
    return Verdict::lost;
}

}  // namespace sot
