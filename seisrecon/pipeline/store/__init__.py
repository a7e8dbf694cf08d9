"""The work folder and its files."""
