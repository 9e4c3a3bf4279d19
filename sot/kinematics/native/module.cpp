#define SOT_MODULE
#include "kernels.hpp"

NB_MODULE(_kernels, module) {
    sot::python::start();
    nb::module_::import_("sot.model._state");
    sot::bind_frames(module);
    sot::bind_joints(module);
}
