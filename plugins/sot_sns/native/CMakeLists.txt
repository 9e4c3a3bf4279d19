sot_add_module(_sns sot_sns module.cpp method.cpp task.cpp lift.cpp limits.cpp saturation.cpp optimal.cpp fast.cpp)
