"""Completion of arrays whose multilevel Hankel matrices have low rank."""

from seisrecon.optim.hankel.operator import HankelOperator
from seisrecon.optim.hankel.solver import HankelSolver, Shrinkage, Slack

__all__ = ["HankelOperator", "HankelSolver", "Shrinkage", "Slack"]
