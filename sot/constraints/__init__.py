"""Constraints on a robot's velocity, one concept a file."""
