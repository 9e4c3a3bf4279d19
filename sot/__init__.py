"""A stack of tasks for robots."""
