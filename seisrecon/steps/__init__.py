"""Corrections that are removed from the survey for the solve, and restored in the output."""
