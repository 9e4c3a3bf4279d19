#include "limits.hpp"

#include <algorithm>

namespace sot::sns {

using namespace dense;

SOT_HOT static void classify(const Level& level, int* unknown, double* coefficient, int& begin, int& end) {
    const Pack none{}, one = none + 1;
    begin = end = 0;
    for (int i = 0; i < level.constraints; i += 4) {
        Pack entries{}, where{}, total{}, position{};
        const double* line = level.Ct + i;
        for (int j = 0; j < level.size; ++j, line += level.constraint_stride, position += one) {
            const Pack used = at(line) != none ? one : none;
            entries += used;
            where += used * position;
            total += at(line);
        }
        for (int k = 0; k < 4 && i + k < level.constraints; ++k) {
            const bool binds = level.lower[i + k] > -INFINITY || level.upper[i + k] < INFINITY;
            const bool general = binds && entries[k] != 1;
            unknown[i + k] = general ? -1 : binds ? int(where[k]) : 0;
            coefficient[i + k] = binds ? total[k] : 0;
            if (!general) continue;
            if (end == 0) begin = i;
            end = i + 4;
        }
    }
}

void Limits::reserve(int constraints) {
    for (auto* v : {&lower, &upper, &coefficient}) grow(*v, constraints);
    grow(unknown, constraints);
}

void Limits::load(const Level& given, const double* shift) {
    level = &given;
    count = given.constraints;
    classify(given, unknown.data(), coefficient.data(), general_begin, general_end);
    const double offset = shift ? norm(shift, given.stride) : 0;
    base = offset + 0.1 * norm(given.origin, padded(given.variables));
    if (offset > 0)
        evaluate(shift, upper.data());
    else
        zero(upper.data(), count);
    for (int i = 0; i < count; ++i) {
        lower[i] = given.lower[i] - upper[i];
        upper[i] = given.upper[i] - upper[i];
    }
}

SOT_HOT void Limits::evaluate(const double* u, double* out) const {
    for (int i = 0; i < general_begin; ++i) out[i] = coefficient[i] * u[unknown[i]];
    for (int i = general_end; i < count; ++i) out[i] = coefficient[i] * u[unknown[i]];
    const int length = general_end - general_begin;
    multiply_transposed(out + general_begin, level->Ct + general_begin, level->constraint_stride, level->size, u, length);
}

void Limits::row(int i, double* out) const {
    zero(out, level->stride);
    if (unknown[i] >= 0)
        out[unknown[i]] = coefficient[i];
    else
        for (int j = 0; j < level->size; ++j) out[j] = level->Ct[std::size_t(j) * level->constraint_stride + i];
}

}  // namespace sot::sns
