"""Surveys and damage with known truth."""
