file(GLOB limits ../../constraints/native/*.cpp)
sot_add_module(_kernels sot/tasks module.cpp task.cpp frames.cpp joints.cpp directions.cpp distances.cpp wheels.cpp ${limits})
