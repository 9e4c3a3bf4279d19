// The point nearest to a given one that keeps a set of rows, or the weights that show there is none.
//
// It is the dual method of Goldfarb and Idnani: the most violated row is met, while those met before stay so or
// are let go. It measures violations on the rows themselves, so it does not inherit anyone's rounding. Rows that meet
// in a point can contradict each other by rounding alone. They are then widened, by as little of their tolerance as
// it takes, and so only a contradiction beyond that tolerance ends the search.
#pragma once

#include "deadline.hpp"
#include "freedom.hpp"
#include "scaling.hpp"

namespace sot {

// A row of the record, and the interval that it has to stay in.
struct Held {
    int row;
    bool task;  // a higher level's, not a constraint
    double lower, upper;

    // In mixed units, |row| |x| is far more than the row's terms. The lesser of the two measures counts.
    double tolerance(const Scaling& scaling, Size size) const {
        const double length = scaling.user->rows[row].norm;
        const double terms = scaling.needed ? std::min(length * size.x, scaling.scaled().rows[row].norm * size.y) : length * size.x;
        return task ? task_tolerance(length, terms) : constraint_tolerance(length, terms);
    }
};

// Whether a point keeps them all. `record` has the rows in the point's units.
bool keeps(const std::vector<Held>& held, const Record& record, const double* point, const Scaling& scaling, Size size);

class Nearest {
public:
    enum class Verdict { found, contradiction, late, lost };
    struct Request {
        Scaling& scaling;
        const std::vector<Held>& held;
        const double *low, *high;  // on the variables, in y. They hold exactly.
        double largest;            // tolerances grow with x up to this size
        bool widened;              // whether the rows get their tolerance from the start
    };
    // A held row by its place, or from `held.size()` on the bounds of a variable. Positive at an upper bound.
    struct Weight {
        int index;
        double value;
    };

    Verdict find(const Request& request, double* y, Deadline& deadline);

    // After a contradiction: the rows in y, times these, add up to zero and their bounds to less.
    std::vector<Weight> weights;

private:
    struct Member {
        int index, side;
        double force;
    };

    Verdict descend(Deadline& deadline);
    double most_violated(Member& found) const;
    bool bring_in(Member entering, double violation);
    double project(const Member& entering);
    void let_go(int position);
    Size size() const;
    double length(int index) const;
    double bound(int index, double side) const;
    double* basis(int i) { return Q.data() + std::size_t(i) * stride; }
    double* triangle(int i) { return L.data() + std::size_t(i) * stride; }

    const Request* request = nullptr;
    const Record* record = nullptr;
    int stride = 0, rows = 0;
    double* y = nullptr;
    std::vector<Member> members;
    std::vector<std::uint8_t> working;
    dense::Buffer Q, L;  // the members' outward normals are L Q, with Q orthonormal and L lower triangular
    dense::Buffer first, margins, shares, work;
};

}  // namespace sot
