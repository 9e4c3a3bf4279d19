sot_add_module(_limits sot/constraints module.cpp barrier.cpp regions.cpp joints.cpp proximity.cpp collisions.cpp)
