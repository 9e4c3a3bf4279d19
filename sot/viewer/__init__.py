"""A browser view of a robot, on viser."""
