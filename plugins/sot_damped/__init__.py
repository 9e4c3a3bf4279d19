"""Regularised inverses that keep hard limits."""
