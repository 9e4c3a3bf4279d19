sot_add_module(_kernels sot/kinematics module.cpp task.cpp frames.cpp joints.cpp acceleration.cpp directions.cpp
               distances.cpp regions.cpp wheels.cpp proximity.cpp collisions.cpp)
