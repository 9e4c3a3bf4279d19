sot_add_module(_kernels sot/tasks module.cpp stage.cpp band.cpp braking.cpp)
