sot_add_module(_kernels sot/kinematics module.cpp frames.cpp joints.cpp)
