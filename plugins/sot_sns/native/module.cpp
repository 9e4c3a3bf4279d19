#include <sot/capsule.hpp>

#include "method.hpp"

namespace nb = nanobind;
using namespace sot;

struct OwningMethod : sns::Method {
    nb::capsule least_squares;  // keeps alive the workspace that the method refers to
};

NB_MODULE(_sns, m) {
    m.def("create", [](nb::capsule least_squares, bool optimal, double margin, double singular_threshold, bool warm_start) {
        const auto* inner = static_cast<const Backend*>(least_squares.data(backend_capsule));
        return as_capsule(new OwningMethod{{{optimal, margin, singular_threshold, warm_start}, *inner}, least_squares}, optimal);
    });
}
