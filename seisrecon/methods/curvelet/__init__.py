"""Reconstruction by sparsity in curvelets and local plane waves."""

from seisrecon.methods.curvelet.method import Curvelet

__all__ = ["Curvelet"]
