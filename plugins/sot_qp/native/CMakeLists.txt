sot_add_module(_program sot_qp module.cpp program.cpp refine.cpp)
