"""Ticks on disk."""
