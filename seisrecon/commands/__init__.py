"""The commands that are not a reconstruction."""
