#include "program.hpp"

namespace sot::qp {

using namespace dense;

namespace {

constexpr double least_curvature = 1e-10;  // of a Hessian whose largest diagonal entry is 1

}  // namespace

bool Program::normalize() {
    Vector diagonal = zeros(M.columns);
    for (int i = 0; i < M.rows; ++i)
        for (int j = 0; j < M.columns; ++j) diagonal[j] += M[i][j] * M[i][j];
    const double largest = *std::max_element(diagonal.begin(), diagonal.end());
    const double curvature = largest + damping > 0 ? largest + damping : 1;
    const double pull = dot(y.data(), y.data(), padded(M.rows)) + damping * dot(center.data(), center.data(), M.stride);
    length = pull > 0 ? std::sqrt(pull / curvature) : 1;
    force = curvature * length;
    if (!(length > 1e-200 && length < 1e150 && force < 1e300)) return false;

    const double row = 1 / std::sqrt(curvature);
    for (double& entry : M.entries) entry *= row;
    for (double& entry : y) entry *= row / length;
    for (Vector* vector : {&center, &lower, &upper})
        for (double& entry : *vector) entry /= length;
    origin /= length;
    damping /= curvature;
    proximal = std::max(least_curvature - damping, 0.0);
    rounding = row * (rank_tolerance + 1e-14 * std::sqrt(largest));
    return true;
}

void Program::hessian(double* out) const {
    const int size = M.columns;
    Matrix H(size, size);
    for (int i = 0; i < M.rows; ++i) add_outer(H[0], H.stride, size, 1, M[i], M[i], H.stride);
    for (int j = 0; j < size; ++j) {
        H[j][j] += damping + proximal;
        copy(out + std::size_t(j) * size, H[j], size);
    }
}

void Program::linear(const Vector& anchor, double* out) const {
    Vector sum = zeros(M.columns);
    combine(sum.data(), 1, M[0], M.stride, M.rows, y.data(), M.stride);
    for (int j = 0; j < M.columns; ++j) out[j] = sum[j] + damping * center[j] + proximal * anchor[j];
}

}  // namespace sot::qp
