// The four methods: each turns what is left of the task into a step along a face. Equation numbers are those of
// Buss and Kim, "Selectively Damped Least Squares for Inverse Kinematics" (2004).
#pragma once

#include "face.hpp"
#include "rows.hpp"
#include "spectrum.hpp"

namespace sot::damped {

enum class Method { pinv, dls, sdls, transpose };

struct Options {
    Method method = Method::pinv;
    bool lock = true;      // otherwise the step is scaled
    double threshold = 0;  // pinv: where it truncates; dls: where it starts to damp, or 0 for a fixed damping
    double damping = 0;    // dls: λ in the user's units if fixed, otherwise the largest λ
    double max_step = 0;   // sdls: γmax
};

class Rules {
public:
    // `face` has no locks yet.
    void start(Rows& rows, const Face& face);
    // The step d from z. `share` is the part of the tick that earlier steps have not used.
    void step(const Face& face, const double* z, double share, double* d);
    // Of half the cost, damping included.
    void gradient(const double* z, double* out);
    // Whether a full step ends at the least cost on its face.
    bool settles() const { return options.method == Method::pinv || options.method == Method::dls; }

    Options options;

private:
    void restrict_to(const Face& face, const double* z, bool every_row = false);
    void treat_singularities();
    void add_inverse(double cutoff);
    void least_squares(const Face& face, const double* z, double* d);
    void transpose(const Face& face, const double* z, double share, double* d);
    void selective(const Face& face, const double* z, double share, double* d);
    void measure_leverage();
    double group_lengths(const double* values);
    double largest_turn(const double* direction);
    void translate(const Face& face, const double* z, double gamma_max, double* d);
    double safe_part(const Face& face, const double* slide, const double* d, double gamma_max);

    Rows* rows = nullptr;
    double epsilon = 0;  // the level's regularisation plus λ²
    bool untreated = false, measured = false;
    int groups = 0;
    Spectrum spectrum;
    Face slides;
    std::vector<double> center, w, point, direction, values, joints, leverage, sums, turns;
};

}  // namespace sot::damped
