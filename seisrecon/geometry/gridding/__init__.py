"""Fitting a grid to trace headers."""
