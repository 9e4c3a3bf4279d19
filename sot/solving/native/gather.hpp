// Evaluates the algebra's expressions into the rows of a record.
// Nodes refer to Python terms by their index in a tuple that comes with each call, so nothing here owns a term.
#pragma once

#include "leaves.hpp"

namespace sot {

class Gatherer {
public:
    // Nodes as `sot.algebra.program.Program` lists them: children come before their parents.
    explicit Gatherer(nb::handle nodes);

    void begin(nb::handle terms, Record& record, double dt, bool hooks);
    // The rows of one expression that ask for something; none for -1.
    Range gather(int node);
    // Every row of the last expression, active or not.
    Range inspect();
    // Makes these the rows of a linear level: each gets its whole weight, and its slope.
    void unsquare(Range range);
    // The number of variables, which may take a look at leaves that are not active.
    void require_size();
    void forget() { hard_seen = false; }
    int size() const { return int(nodes.size()); }

private:
    enum class Kind { task, constraint, sum, weighted, selection, group };
    struct Node {
        Kind kind;
        int term;
        std::vector<int> children;
        std::vector<Py_ssize_t> indices;  // of a selection; for a slice its start, stop and step
        bool slice = false;
    };
    struct Leaf {
        nb::object capsule, detour;  // the second calls a `compute` that is overridden: see `Compiled`
        Kernel* kernel = nullptr;
        Attributes attributes;
        Methods compute{nb::dict(), 1};
        bool steered = false;  // whether the kernel has yet to complete its targets
        int uses = 0;
        int stored = -1;  // where its matrix is in the record
        bool hooked = false, cached = false;
        std::vector<Row> rows;
    };

    nb::handle term(const Node& node) const { return PyTuple_GET_ITEM(terms.ptr(), node.term); }
    Attributes& read(const Node& node) { return leaves[node.term].attributes.open(term(node)); }
    bool emit(int index, bool counted, bool forced = false);
    void emit_leaf(int index);
    bool load(const Node& node, std::vector<Row>& out);
    void steer(std::size_t waiting, int first);
    void list_held(Range range, int node, double weight, std::vector<double>& out) const;
    void select(const Node& node, int first);
    void weigh(const Node& node, std::size_t waiting, int first);
    void mix(nb::handle owner, const python::Array& root, std::size_t waiting, int first);
    double weight_of(nb::handle weight, nb::handle owner);

    std::vector<Node> nodes;
    std::vector<Leaf> leaves;  // by term
    std::vector<int> weighted;  // nodes
    LeafReader reader;
    nb::handle terms;
    nb::handle mixed;  // a term with a weight matrix in the expression gathered last
    Record* record = nullptr;
    bool hooks = true;
    std::vector<Row> scratch;
    std::vector<int> unsteered;  // nodes whose kernels have yet to complete their targets
    std::vector<std::uint8_t> kept, apart;
    std::vector<double> expanded, pulls;
    // For a task with a tolerance: the equalities that outrank it. The hard ones come last, so they are a tick old.
    std::vector<double> held, hard;
    int outranking = 0;  // the first row that may
    bool any_loose = false, hard_seen = false;
    std::vector<std::pair<PyObject*, double>> weights;  // each varying weight is asked once per solve
};

}  // namespace sot
