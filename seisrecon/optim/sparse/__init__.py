"""Sparse recovery under a limit on the residual."""
