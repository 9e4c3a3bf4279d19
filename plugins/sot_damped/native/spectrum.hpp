// A small system B w = e, and the two ways to invert it: by Cholesky where that is safe, and by its singular values.
#pragma once

#include <sot/gram.hpp>

namespace sot::damped {

class Spectrum {
public:
    void reserve(int most_rows, int most_columns);
    void start(int unknowns);
    // Row i of B, padded with zeros. Entry i of e and three zeros follow it.
    double* line(int i) { return table.data() + std::size_t(i) * width; }
    double& rhs(int i) { return line(i)[stride]; }

    // Leaves no more rows than columns, with the same least-squares solutions and singular values.
    void compress();
    // Adds Bᵀ (B Bᵀ + ε)⁻¹ e to w. Declines if a singular value is below `least`, or too many digits would be lost.
    bool add_solution(double* w, double epsilon, double least);
    // Rotates the rows until line i is σᵢ vᵢ, with rhs(i) = uᵢ·e and squares[i] = σᵢ², in no particular order.
    void diagonalize();

    int rows = 0, columns = 0, stride = 0;
    std::vector<double> squares;

private:
    int width = 0;
    std::vector<double> table, work, image;
    Gram gram, trial;
};

}  // namespace sot::damped
