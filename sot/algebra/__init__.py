"""Tasks, constraints, the operators on them, and the stack. The public names are in `sot`."""
