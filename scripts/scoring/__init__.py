"""The cases and measures of the quality suite."""
