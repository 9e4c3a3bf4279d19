sot_add_module(_steps sot/ik module.cpp stepper.cpp ../../solving/native/record.cpp)
