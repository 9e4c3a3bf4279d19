sot_add_module(_dynamics sot/dynamics module.cpp body.cpp tasks.cpp contacts.cpp closures.cpp joints.cpp)
