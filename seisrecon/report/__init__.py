"""Scores, and the JSON and HTML reports."""
