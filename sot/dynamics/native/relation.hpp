// An equality of joints or tendons: first = polynomial(second), where each is a weighted sum of joint positions.
#pragma once

#include "model/native/state.hpp"

namespace sot {

struct Relation {
    int variable;  // the unknown of its force
    double scale;  // the force per unit of that
    std::vector<double> first, second, polynomial;  // weights per variable; coefficients from the constant up
    double first_origin, second_origin;
    double stiffness, damping;  // how a gap is closed, in 1/s² and 1/s

    struct Sample {
        double gap, rate, drift, slope;  // the gap, its rate, its acceleration when the joints have none; the polynomial's slope
    };

    Sample at(const State& state, const double* q, const double* v) const {
        double length = -first_origin, input = -second_origin, rate = 0, speed = 0;
        for (int j = 0; j < state.nv; ++j) {
            if (const int place = state.coordinate[j]; place >= 0) length += first[j] * q[place], input += second[j] * q[place];
            rate += first[j] * v[j], speed += second[j] * v[j];
        }
        double value = 0, slope = 0, bend = 0;
        for (auto c = polynomial.rbegin(); c != polynomial.rend(); ++c)
            bend = bend * input + 2 * slope, slope = slope * input + value, value = value * input + *c;
        return {length - value, rate - slope * speed, -bend * speed * speed, slope};
    }

    double entry(const Sample& now, int j) const { return first[j] - now.slope * second[j]; }
};

}  // namespace sot
