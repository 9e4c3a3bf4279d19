"""Robots on Pinocchio, and the scenes that put them to work."""
