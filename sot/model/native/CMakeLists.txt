sot_add_module(_state sot/model module.cpp)
