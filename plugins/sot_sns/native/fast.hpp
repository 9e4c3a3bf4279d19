// Fast-SNS (Section VII-B): the search of Algorithm 4, with a rank-one update for each saturation.
#pragma once

#include "saturation.hpp"

namespace sot::sns {

class Fast {
public:
    void reserve(int size, int constraints);
    // False if the search meets no feasible scale in [0, 1].
    bool solve(const Equations& task, const Limits& limits);

    double s = 0;
    std::vector<double> u;
    int iterations = 0;

private:
    struct Scaling {
        double factor;  // negative if there is none
        int critical, side;
    };
    Scaling scaling_factor(const Limits& limits, double noise) const;

    Saturation set;
    std::vector<double> moving, resting, a, b;
};

}  // namespace sot::sns
