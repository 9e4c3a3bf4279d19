"""Tasks and constraints whose variable is a robot's velocity."""
