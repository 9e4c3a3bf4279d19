sot_add_module(_solver sot_active_set module.cpp active_set.cpp factors.cpp subproblem.cpp linear.cpp linear_steps.cpp span.cpp)
