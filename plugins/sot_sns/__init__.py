"""Saturation in the null space."""
