sot_add_module(_limits sot/constraints barrier.cpp regions.cpp joints.cpp envelope.cpp proximity.cpp collisions.cpp)
