sot_add_module(_damped sot_damped module.cpp face.cpp rows.cpp rules.cpp spectrum.cpp walk.cpp)
