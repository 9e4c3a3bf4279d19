sot_add_module(_servo sot/control servo.cpp ../../constraints/native/envelope.cpp)
sot_add_module(_streams sot/control stream_module.cpp stream.cpp filter_bank.cpp)
