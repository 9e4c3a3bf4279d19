#define SOT_MODULE
#include "barrier.hpp"

NB_MODULE(_limits, module) {
    sot::python::start();
    nb::module_::import_("sot.model._state");
    sot::offer<sot::BarrierKernel, nb::handle>(module, "stage");
    sot::bind_joints(module);
    sot::bind_regions(module);
    sot::bind_collisions(module);
}
