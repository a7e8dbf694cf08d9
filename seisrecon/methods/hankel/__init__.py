"""Reconstruction of binned and post-stack windows by low-rank Hankel matrices."""

from seisrecon.methods.hankel.method import Hankel

__all__ = ["Hankel"]
