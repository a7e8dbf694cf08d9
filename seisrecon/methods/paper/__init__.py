"""The paper's algorithms with none of our additions, which `--paper` runs.

An automatic budget only sets the ball's radius: a run of our own method finds the outliers, and
the radius is their norm. Nothing else of that run is kept.
"""

from seisrecon.methods.paper.algorithm3 import Algorithm3
from seisrecon.methods.paper.algorithm4 import Algorithm4

__all__ = ["Algorithm3", "Algorithm4"]
