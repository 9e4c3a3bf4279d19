"""Checking and explaining an answer, on plain arrays. It shares no code with the solver."""
