"""The compiled core, with an error that says what to do if it was never built."""

from sot._support.imports import compiled

core = compiled("sot._core")
