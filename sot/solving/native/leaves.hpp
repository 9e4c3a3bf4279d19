// Reads a leaf's rows, from its kernel or from what its `compute` returns, and checks them.
#pragma once

#include "algebra/native/kernel.hpp"
#include "record.hpp"

namespace sot {

class LeafReader final : public Sink {
public:
    // Takes what `compute` returned or, for null, runs the kernel. False if it returned bounds for any number of variables while that number is unknown.
    bool read(Attributes& leaf, Kernel* kernel, nb::handle returned, bool task, Record& record, std::vector<Row>& out);
    Block* reserve(int rows, int variables, bool unit) noexcept override;

private:
    Block& prepare(npy_intp rows, npy_intp variables, bool unit);  // leaves the matrix as it finds it
    bool unpack(nb::handle returned, bool task);
    void fill(double* to, const python::Array& values, const char* what);
    void find_vectors(Row* rows, bool task);
    void finish(std::vector<Row>& out, bool task);
    [[noreturn]] void reject(int row) const;

    nb::handle leaf;
    Record* record = nullptr;
    Block block{};
    int count = 0;
    std::vector<double> numbers;
    std::vector<int> integers;
    std::vector<std::int64_t> ids;
    std::vector<int> bounds;  // from a replay, or empty
};

}  // namespace sot
