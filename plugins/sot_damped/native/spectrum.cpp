#include "spectrum.hpp"

#include <algorithm>

namespace sot::damped {

using namespace dense;

void Spectrum::reserve(int most_rows, int most_columns) {
    grow(table, std::size_t(most_rows) * (padded(most_columns) + 4));
    for (Gram* g : {&gram, &trial}) g->reserve(std::min(most_rows, most_columns));
    for (auto* v : {&squares, &work}) grow(*v, most_rows);
    grow(image, padded(most_columns) + 4);
}

void Spectrum::start(int unknowns) {
    rows = 0;
    columns = unknowns;
    stride = padded(columns);
    width = stride + 4;
}

// Householder QR. The longest entry of each column leads, which keeps rows of very different weights accurate.
SOT_HOT void Spectrum::compress() {
    if (rows <= columns) return;
    for (int j = 0; j < columns; ++j) {
        const int count = rows - j, from = j & ~3;
        double* h = work.data();
        double sum = 0;
        int lead = 0;
        for (int i = 0; i < count; ++i) {
            h[i] = line(j + i)[j];
            sum += h[i] * h[i];
            if (std::abs(h[i]) > std::abs(h[lead])) lead = i;
        }
        if (sum < 1e-200) continue;
        swap(line(j), line(j + lead), width);
        std::swap(h[0], h[lead]);
        const double length = std::sqrt(sum);
        h[0] += std::copysign(length, h[0]);
        multiply_transposed(image.data(), line(j) + from, width, count, h, width - from);
        add_outer(line(j) + from, width, count, -1 / (length * std::abs(h[0])), h, image.data(), width - from);
        for (int i = j + 1; i < rows; ++i) line(i)[j] = 0;
    }
    rows = columns;
}

SOT_HOT bool Spectrum::add_solution(double* w, double epsilon, double least) {
    const double largest = gram.load(line(0), width, rows, stride);
    // B Bᵀ - t is positive definite exactly when every σ² exceeds t.
    const double needed = std::max(least * least, 1e-8 * largest - epsilon);
    if ((needed > 0 && !(trial = gram).factorize(-needed)) || !gram.factorize(epsilon)) return false;

    // The normal equations square the condition number. A second pass, on the residual, wins those digits back.
    zero(image.data(), stride);
    for (int pass = 0; pass < 2; ++pass) {
        for (int i = 0; i < rows; ++i) work[i] = rhs(i) - (pass ? dot(line(i), image.data(), stride) + epsilon * work[i] : 0);
        gram.solve(work.data());
        combine(image.data(), 1, line(0), width, rows, work.data(), stride);
    }
    axpy(w, 1, image.data(), stride);
    return true;
}

SOT_HOT void Spectrum::diagonalize() { dense::diagonalize(table.data(), rows, stride, width, squares.data()); }

}  // namespace sot::damped
