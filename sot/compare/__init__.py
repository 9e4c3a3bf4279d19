"""Comparing back ends, and checking one against the contract."""
