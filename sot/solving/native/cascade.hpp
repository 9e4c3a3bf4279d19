// The cascade. It knows rows and back ends, and nothing of Python or of robots.
//
//   cascade.cpp        the order of the stages, and the four steps of one level
//   limits.cpp         constraints: the first feasible point, and those that yield
//   conflict.cpp       the proof that there is no feasible point
//   inequalities.cpp   step 2, for a level with many inequalities
//   guard.cpp          step 3: nothing that a back end returns is trusted
//   pins.cpp           step 4: the constraints that a level leaves no way to move
//   face.cpp           step 4, for a linear level: all the points that are as good as its answer
#pragma once

#include "conditioning.hpp"
#include "dormant.hpp"
#include "nearest.hpp"
#include "regulariser.hpp"

namespace sot {

// Where the cascade reports to. Each call may throw, to end the solve.
class Host {
public:
    virtual void failed(int level, const char* reason, bool fatal) = 0;
    virtual void infeasible(const std::vector<double>& proof) = 0;  // a weight for each hard row
    // Neither a feasible point nor that proof was found, for lack of time or of digits.
    virtual void unsettled(bool late) = 0;
    virtual void unbounded(int level, const double* direction) = 0;

protected:
    ~Host() = default;
};

struct LevelSetup {
    const Backend* backend = nullptr;
    bool trusted = false;  // the default back end, which has nothing to fall back on
    bool scales = false;
    const Backend *fallback = nullptr, *local = nullptr;
    Conditioner conditioner;
};

class Cascade {
public:
    void solve(Record& record, Host& host);

    std::vector<LevelSetup> levels;
    // Instances of the default back end, one per stage so that each keeps its own warm start.
    struct Stages {
        const Backend *hard, *least_violation, *giving_way, *yielding, *recovery, *leftover, *least_norm, *projection;
    } stages{};
    bool least_norm = true;
    bool eases = true;  // off for recorded rows, which were eased when they were first solved
    std::vector<std::uint8_t> prismatic;
    Regulariser regulariser;
    Deadline deadline;  // the caller starts it

private:
    struct Step {
        const char* fault = nullptr;
        Outcome outcome = Outcome::solved;
        bool corrected = false, fell_back = false;
        double scale = 1;
        int iterations = 0;
    };

    void choose_units(Record& given);
    bool run(const double* feasible);
    void solve_level(int k);
    bool sensitive() const;
    void spend_leftover();
    void ask(Range rows, bool linear = false);
    bool satisfied() const;
    Step solve_demand(const Backend& backend, LevelSetup* setup = nullptr);
    Step solve_once(const Backend& backend, LevelSetup* setup);
    void penalize_norm(double weight);
    std::vector<int>& equality_columns();
    int keep();

    bool start(const double* feasible);
    void intersect_bounds();
    bool meet_hard_rows(const double* feasible);
    bool meet_by_projection();
    void wake();
    bool is_dormant(int row) const { return freedom.column[row] < 0 && record->rows[row].stored >= 0; }
    void list(const std::vector<int>& rows);
    bool meet(const std::vector<int>& rows, const Backend& backend, bool hopeless = false);
    bool ease(const std::vector<int>& rows, const Backend& backend);
    bool met(const std::vector<int>& rows) const;
    void yield(Conflict kind, const Backend& backend);
    void give_way();

    bool concede();
    void collect_proof();
    void report_conflict(const double* x);

    int most_unknowns() const { return std::max(record->n, 200); }  // for violations, in one call of a back end
    Step solve_in_rounds(const Backend& backend, LevelSetup* setup);
    void choose_unknowns(std::size_t equalities, std::size_t unknowns);
    bool foreseen(std::size_t unknowns) const;
    double best_share(std::size_t equalities) const;

    Step attempt(const Backend& backend, bool trusted);
    bool follow(double& size, double& length);
    void project();
    double secure(double largest);
    Nearest::Verdict search(double* x, double largest, bool widened);
    void hold(const Row& row, int index, Size size);
    void hold_level(Range rows);
    Size size_of(const double* x) const;
    void move() { std::swap(freedom.value, candidate); }

    void gather_multipliers();
    void pin_by_multipliers();
    void pin_by_search();

    // What one row or constraint of a linear level has to keep.
    struct Side {
        int column, row;  // row: -1 for a constraint
        int sign;         // of the row's slope on the face; 0 where it is flat
        double force;     // how far its multiplier is from that, per unit of the column
    };
    int keep_linear(Range rows, bool solved, bool proven);
    bool prove();
    bool list_sides();
    bool pin_until_flat();
    void hold_face();
    void report_unbounded();

    Scaling scaling;
    bool scaled = false;       // whether the levels are solved in the units of `scaling`, or only the searches
    Record* record = nullptr;  // in the units that the levels are solved in
    Host* host = nullptr;
    int current = 0;  // the level being solved
    Freedom freedom;
    Dormant dormant;
    Demand demand, nothing;
    Form form, auxiliary;
    Restraint restraint;
    std::vector<std::uint8_t> flags;  // `prismatic`, at the problem's size

    Nearest nearest;
    std::vector<Held> held;  // what earlier stages have settled, checked against x itself after every step
    std::vector<double> proof;
    std::vector<Side> sides;
    std::vector<std::uint8_t> pinned;  // per constraint column
    std::vector<int> chosen, columns, sources, inequalities;
    dense::Buffer candidate, forces, work, saved, undamped, box, departure, first, norm_roots;
    bool conflicting = false;  // the hard rows are relaxed
    bool conceding = false;    // or rather, the solve has to start again with more rows that may yield
    bool unproven = false;     // although rounding hides whether they have to be
    bool widens = false;       // whether there are hard rows that a sliver would widen
    bool sliver = false;       // a level was held back by constraints that are nearly dependent
    bool unfinished = false;  // constraints were met only as far as a budget allowed
    bool searched = false;  // no pins can have appeared since the last search
};

}  // namespace sot
