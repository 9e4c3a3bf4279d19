sot_add_module(_dynamics sot/dynamics module.cpp body.cpp tasks.cpp contacts.cpp closures.cpp joints.cpp)
target_sources(_dynamics PRIVATE motors.cpp ranges.cpp holding.cpp rates.cpp)
target_sources(_dynamics PRIVATE barrier.cpp bending.cpp braking.cpp impedance.cpp mobility.cpp)
