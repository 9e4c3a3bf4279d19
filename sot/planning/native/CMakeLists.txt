sot_add_module(_search sot/planning module.cpp)
# Outward rounding assumes that each written operation is rounded once.
target_compile_options(_search PRIVATE -ffp-contract=off)
