"""Collision avoidance, on coal."""
