sot_add_module(_servo sot/control servo.cpp ../../constraints/native/envelope.cpp)
