sot_add_module(_limits sot/constraints barrier.cpp regions.cpp joints.cpp envelope.cpp collisions.cpp)
target_sources(_limits PRIVATE proximity.cpp anchors.cpp bodies.cpp solid.cpp separation.cpp overlap.cpp)
