// The cascade. It knows rows and back ends, and nothing of Python or of robots.
//
//   cascade.cpp   the order of the stages, and the four steps of one level
//   limits.cpp    constraints: the first feasible point, and those that yield
//   guard.cpp     step 3: nothing that a back end returns is trusted
//   pins.cpp      step 4: the constraints that a level leaves no way to move
#pragma once

#include "conditioning.hpp"
#include "regulariser.hpp"

namespace sot {

// Where the cascade reports to. Either call may throw, to end the solve.
class Host {
public:
    virtual void failed(int level, const char* reason, bool fatal) = 0;
    virtual void infeasible(const std::vector<int>& rows) = 0;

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
        const Backend *hard, *yielding, *recovery, *leftover, *least_norm, *projection;
    } stages{};
    bool least_norm = true;
    bool eases = true;  // off for recorded rows, which were eased when they were first solved
    std::vector<std::uint8_t> prismatic;
    Regulariser regulariser;

private:
    struct Step {
        const char* fault = nullptr;
        Outcome outcome = Outcome::solved;
        bool corrected = false;
        double scale = 1;
        int iterations = 0;
    };

    void solve_level(int k);
    void spend_leftover();
    void ask(Range rows);
    bool satisfied() const;
    Step run_default(const Backend& backend);
    int keep();

    void start();
    void intersect_bounds();
    void meet_hard_rows();
    bool meet_by_projection();
    bool meet(const std::vector<int>& rows, const Backend& backend, bool hard);
    bool ease(const std::vector<int>& rows, const Backend& backend);
    bool met(const std::vector<int>& rows) const;
    bool nearly_met(const std::vector<int>& rows) const;
    void report_conflict(const std::vector<int>& rows);
    void yield(Conflict kind, const Backend& backend);

    Step attempt(const Backend& backend, bool trusted);
    bool admissible(bool trusted);
    void project();
    void shorten();
    void move() { std::swap(freedom.value, candidate); }

    void pin_by_multipliers();
    void pin_by_search();

    Record* record = nullptr;
    Host* host = nullptr;
    int current = 0;  // the level being solved
    Freedom freedom;
    Demand demand, nothing;
    Form form, auxiliary;
    Restraint restraint;
    std::vector<std::uint8_t> flags;  // `prismatic`, at the problem's size

    std::vector<int> limits;  // dense hard rows, checked against x itself after every step
    std::vector<int> kept;    // equalities that earlier stages have settled
    std::vector<int> chosen, columns, sources;
    dense::Buffer candidate, forces, work, saved, undamped;
    bool searched = false;  // no pins can have appeared since the last search
};

}  // namespace sot
