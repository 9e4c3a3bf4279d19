sot_add_module(_dynamics sot/dynamics module.cpp body.cpp tasks.cpp contacts.cpp joints.cpp)
target_sources(_dynamics PRIVATE motors.cpp ranges.cpp holding.cpp)
