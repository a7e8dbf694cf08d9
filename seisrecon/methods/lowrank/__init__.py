"""Reconstruction of a frequency slice by robust low rank."""

from seisrecon.methods.lowrank.method import LowRank

__all__ = ["LowRank"]
