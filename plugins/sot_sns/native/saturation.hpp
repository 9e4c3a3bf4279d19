// The saturation set, and the least-norm u that performs the task with it: equations (16) and (36).
//
// A saturated row with one unknown disables that unknown, as the paper's W does. The task and the other saturated
// rows form E, and its enabled columns are kept as E W = L Q, with L lower triangular and Q's rows orthonormal.
// Saturating or releasing a row is a rank-one update of the two, in time (rows of E) × (unknowns).
#pragma once

#include "limits.hpp"
#include "task.hpp"

namespace sot::sns {

struct Row {
    int index = -1, side = 0;  // side: +1 at the upper bound, -1 at the lower
};

class Saturation {
public:
    struct Projection {
        double distance;  // of the row from the span of the task and the set
        double length;
    };
    // What a row in that span is worth at scale s.
    struct Value {
        double constant, slope;
        double weight;  // the sum of the sizes of the row's coefficients
    };

    // Sizes the workspace for levels of up to so many unknowns and constraints.
    void reserve(int size, int constraints);
    // Empties the set.
    void clear(const Equations& task, const Limits& limits);
    // Saturates many rows with one unknown each, for the price of one factorisation. If the other unknowns could not
    // perform the task, nothing changes and the answer is false.
    bool disable(const std::vector<Row>& chosen);
    // How many more rows the set can take.
    int room() const { return limits->level->size - task->rank - int(members.size()); }

    Projection project(int i);
    // Writes the row last projected as a combination of the members: weights[i] for each member i.
    Value express(double* weights);
    // Saturates the row last projected.
    void add(int i, int side);
    void release(int i);
    // Moves a member to its other bound.
    void flip(int i);

    // u = constant * (the command at scale 0) + s * (its change per unit of scale).
    void command(double constant, double s, double* u);
    // Of the last command, as in (30): out[i] for each member i, positive if an upper bound holds u back.
    void multipliers(const double* u, double* out);

    std::vector<int> members;
    std::vector<int> sides;  // per row: +1 or -1 for a member, else 0

private:
    double* basis(int i) { return Q.data() + std::size_t(i) * stride; }
    double* equation(int i) { return E.data() + std::size_t(i) * stride; }
    double* column(int j) { return L.data() + std::size_t(j) * stride; }
    double orthogonalize();
    void append(double constant, double slope, int owner);
    void hold(int i);
    bool factorize(int count, double threshold);
    void distribute(double* coefficients, const double* target, double* out);

    const Equations* task = nullptr;
    const Limits* limits = nullptr;
    int stride = 0, rows = 0;
    std::vector<double> E, Q, L, constants, slopes;
    std::vector<int> owners;            // the row behind each equation, or -1 for the task's
    std::vector<double> enabled, held;  // per unknown: 1 or 0, and the value of a disabled one
    std::vector<double> normal, along, coordinates, work, extra;
    double distance = 0;
};

}  // namespace sot::sns
