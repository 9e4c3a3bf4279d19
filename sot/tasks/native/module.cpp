#define SOT_MODULE
#include "kernels.hpp"

NB_MODULE(_kernels, module) {
    sot::python::start();
    nb::module_::import_("sot.model._state");
    sot::bind_frames(module);
    sot::bind_joints(module);
    sot::bind_tasks(module);
    sot::bind_acceleration(module);
    sot::bind_directions(module);
    sot::bind_distances(module);
    sot::bind_regions(module);
    sot::bind_wheels(module);
    sot::bind_collisions(module);
}
