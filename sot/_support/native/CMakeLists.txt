sot_add_module(_values sot/_support module.cpp)
