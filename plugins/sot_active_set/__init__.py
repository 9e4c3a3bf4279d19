"""Exact least squares under inequalities: the default back end."""
