sot_add_module(_kernels sot/tasks module.cpp stage.cpp braking.cpp)
