"""A Gaussian process at true positions, in overlapping windows of time and space."""

from seisrecon.methods.kriging.method import Kriging
from seisrecon.methods.kriging.model import KrigingModel, Prediction

__all__ = ["Kriging", "KrigingModel", "Prediction"]
