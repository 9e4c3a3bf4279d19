sot_add_module(_rollout sot/learning module.cpp)
