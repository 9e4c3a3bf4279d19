"""Collision avoidance, between shapes of coal."""
