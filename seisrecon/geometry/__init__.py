"""Coordinates to grid and back; windows."""
