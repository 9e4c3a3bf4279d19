"""Comparing back ends, recording ticks, and explaining and checking results."""
