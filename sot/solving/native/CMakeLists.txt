sot_add_module(_core sot
  module.cpp engine.cpp gather.cpp leaves.cpp bridge.cpp record.cpp restraint.cpp
  cascade.cpp limits.cpp dormant.cpp conflict.cpp inequalities.cpp guard.cpp pins.cpp face.cpp nearest.cpp scaling.cpp
  freedom.cpp reflections.cpp form.cpp conditioning.cpp regulariser.cpp drift.cpp habit.cpp reactions.cpp anticipation.cpp)
