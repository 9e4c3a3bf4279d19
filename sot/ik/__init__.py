"""Inverse kinematics for a pose."""
