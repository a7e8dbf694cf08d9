"""How a method's work is cut into tasks, and how their results become one model."""

from seisrecon.pipeline.divisions.base import Division
from seisrecon.pipeline.divisions.regions import Regions
from seisrecon.pipeline.divisions.slices import Slices
from seisrecon.pipeline.divisions.windows import Windows
from seisrecon.pipeline.work import Work


def division_of(work: Work, method: str) -> Division:
    """Kriging and plain interpolation can be tried on any job, though the plan has no share."""
    view = work.plan.shares[method].view if method in work.plan.shares else "regions"
    if view == "regions":
        return Regions(work, method)
    return Slices(work, method) if view == "slices" else Windows(work, method)
