"""The path by which the manual first imported `screen_gather`, kept for programs that use it."""

from seisrecon.screening import screen_gather

__all__ = ["screen_gather"]
