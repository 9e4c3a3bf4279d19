// A stack's limits on acceleration and jerk, for the terms that brake for them.
#pragma once

#include "kernel.hpp"

namespace sot {

class Rates {
public:
    // `limits` is what `sot.model.rates.rate_limits_of` returns.
    explicit Rates(nb::handle limits) {
        for (const int kind : {0, 1})
            for (nb::handle term : limits[kind]) peers[kind].push_back(term);
    }

    // Once a tick. Returns whether any are active.
    bool read(int variables) {
        for (const int kind : {0, 1}) {
            std::vector<double>& least = kind ? jerk : acceleration;
            least.clear();
            for (Peer& limits : peers[kind]) {
                if (!limits.active()) continue;
                const auto own = python::Array::view(SOT_SETTING(limits.attributes, "limit"), limits.object, "the limit");
                if (own.size() != variables) python::fail(limits.object, "the limits do not fit the robot");
                least.resize(variables, HUGE_VAL);
                for (int j = 0; j < variables; ++j) least[j] = std::min(least[j], own[j]);
            }
        }
        if (!jerk.empty()) acceleration.resize(variables, HUGE_VAL);
        return !acceleration.empty();
    }

    std::vector<double> acceleration, jerk;  // per variable, the least of the active limits. The second may be empty.

private:
    std::vector<Peer> peers[2];  // those of the solver that owns the kernel
};

}  // namespace sot
