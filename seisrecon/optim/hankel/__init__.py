"""Completion of arrays whose multilevel Hankel matrices have low rank."""

from seisrecon.optim.hankel.operator import HankelOperator
from seisrecon.optim.hankel.solver import Completion, Shrinkage, Slack

__all__ = ["Completion", "HankelOperator", "Shrinkage", "Slack"]
